"""`eegviewer validate`: check a run against a rater's marks on a random sample."""

import argparse
import json
import sys
from pathlib import Path

from eegviewer.analysis.sampling.stopping import checked_precision
from eegviewer.analysis.sampling.validation import DrawnQuickSample, Validation
from eegviewer.cli.detect import add_detector_options, chosen_request
from eegviewer.cli.opening import open_from_arguments
from eegviewer.cli.terminal import progress_bar, warn
from eegviewer.core.errors import EegViewerError
from eegviewer.formats.recordings.details import number
from eegviewer.formats.tables.writing import write_table
from eegviewer.jobs.outputs import check_outputs
from eegviewer.jobs.sampling.drawing import SampleRequest
from eegviewer.jobs.sampling.estimating import next_round
from eegviewer.jobs.sampling.job import ValidateRequest, validate
from eegviewer.jobs.sampling.quick_drawing import QuickRequest
from eegviewer.jobs.scorings import recording_of
from eegviewer.jobs.study.folder import SUFFIX
from eegviewer.jobs.study.sampling import draw_study, enlarge_study, read_sample
from eegviewer.jobs.study.storage import read_study
from eegviewer.reports import validation
from eegviewer.reports.page import aligned


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of `validate`."""
    add = parser.add_argument
    add("recording", type=Path, help="or a study; samples are kept in the reviews")
    add("--layer", default="", metavar="NAME", help="a run or a sample; default: the newest run")
    size = parser.add_mutually_exclusive_group().add_argument
    size("--effort", type=number, metavar="SECONDS", help="draw a quick sample for this much of your time")
    size("--minutes", type=number, help="draw a fresh sample of this much signal")
    size(
        "--more",
        type=number,
        metavar="MINUTES",
        help="enlarge the sample: by signal, or a quick one by your time",
    )
    add(
        "--precision",
        type=number,
        metavar="PERCENT",
        help="add rounds to a quick sample until the count is known within this",
    )
    add("--seed", type=int, help="of a fresh sample; default: a random one, which is kept")
    add("--marks", type=Path, metavar="EVENTS", help="a rater's events in all the stretches that are left")
    add("--json", action="store_true", help="print JSON")
    add("-o", "--output", type=Path, metavar="TABLE", help="list the stretches, in the order of scoring")
    add_detector_options(parser, required=False)


def _validate_study(arguments: argparse.Namespace, request: ValidateRequest) -> None:
    if request.detect or request.marks or request.layer or arguments.output:
        raise EegViewerError(
            "A study takes only --effort, --minutes, --seed, --more, --precision and --json; "
            "score it in the window."
        )
    study, warnings = read_study(arguments.recording)
    with progress_bar("Validating") as progress:
        unstored = []
        if request.draw:
            unstored = draw_study(study, request.draw, progress)
        elif request.more is not None:
            unstored = enlarge_study(study, request.more, progress)
        elif request.precision and (effort := next_round(read_sample(study).validations, request.precision)):
            unstored = enlarge_study(study, effort, progress)
            warnings.append(
                f"The precision has not been reached, so about {effort:,.0f} s of work were added."
            )
        sample = read_sample(study, progress)
    for pending in unstored:
        warnings.append(f"{pending.member.animal} got no new stretches, as a window has its review open.")
    validations = sample.validations
    if not validations:
        raise EegViewerError("No sample has been drawn for this study; give --effort or --minutes.")

    warn([*warnings, *sample.notes, *validation.caveats(validations)])
    status = f"{validation.progress_text(validations)} {validation.effort_text(validations)}"
    print(status.rstrip(), file=sys.stderr)
    if arguments.json:
        groups = {name: validation.to_dict(members) for name, members in sample.groups.items()}
        figures = validation.to_dict(validations) | {"groups": groups}
        if sample.effects:
            figures["effects"] = [validation.effect_to_dict(effect) for effect in sample.effects]
        print(json.dumps(figures, indent=2, allow_nan=False))
    else:
        print(aligned(validation.groups_table(sample.groups)), end="\n\n")
        if sample.effects:
            print(aligned(validation.corrected_effects_table(sample.effects)), end="\n\n")
        print(validation.methods_paragraph(validations))


def _write_stretches(path: Path, result: Validation) -> None:
    """Write the stretches as events, in the order of scoring. A quick sample's say which are tiles and rows."""
    header = ["onset", "duration", "trial_type"]
    rows: list[list[object]] = [
        [round(start, 9), round(stop - start, 9), "scored" if done else "to score"]
        for (start, stop), done in zip(result.drawn.sample.spans.tolist(), result.done.tolist(), strict=True)
    ]
    if isinstance(result.drawn, DrawnQuickSample):
        header.append("part")
        for place, row in enumerate(rows):
            row.append("tile" if place < len(result.drawn.sample.tiles) else "row")
    write_table(path, header, rows)


def _validate_recording(path: Path, arguments: argparse.Namespace, request: ValidateRequest) -> None:
    detector_files = request.detect.files() if request.detect else ()
    check_outputs([arguments.output], [path, arguments.marks, *detector_files])
    recording = open_from_arguments(path, arguments)
    with progress_bar("Validating") as progress:
        result = validate(recording, request, progress)
    if arguments.output:
        _write_stretches(arguments.output, result)

    warn([*recording.warnings, *validation.caveats([result])])
    status = f"{result.name}: {validation.progress_text([result])} {validation.effort_text([result])}"
    print(status.rstrip(), file=sys.stderr)
    doubtful = result.drawn.sample.doubtful.tolist()
    if arguments.json:
        figures = validation.to_dict([result]) | {"seed": result.drawn.seed, "doubtful": doubtful}
        print(json.dumps(figures, indent=2, allow_nan=False))
    elif result.estimate:
        print(aligned(validation.estimate_table(result.estimate)), end="\n\n")
        print(validation.methods_paragraph([result]))
        if not result.estimate.bounded:
            spans = ", ".join(f"{start:.1f}-{stop:.1f}" for start, stop in doubtful)
            print(f"\nHighest-scoring stretches below the threshold, in seconds: {spans}")


def run(arguments: argparse.Namespace) -> None:
    """Draw, enlarge or read the sample of a recording or a study, and print what it shows."""
    path = recording_of(arguments.recording)
    precision = None if arguments.precision is None else checked_precision(arguments.precision / 100)
    draw: SampleRequest | QuickRequest | None = None
    if arguments.effort is not None:
        draw = QuickRequest(arguments.effort, arguments.seed, precision=precision)
    elif arguments.minutes is not None:
        if precision:
            raise EegViewerError("--precision belongs to a quick sample, which --effort draws.")
        draw = SampleRequest(60 * arguments.minutes, arguments.seed)
    elif arguments.seed is not None:
        raise EegViewerError("--seed belongs to --minutes or --effort.")
    request = ValidateRequest(
        layer=arguments.layer,
        detect=chosen_request(arguments) if arguments.detector else None,
        draw=draw,
        more=None if arguments.more is None else 60 * arguments.more,
        marks=arguments.marks,
        precision=precision,
    )
    if path.suffix.lower() == SUFFIX:
        _validate_study(arguments, request)
    else:
        _validate_recording(path, arguments, request)
