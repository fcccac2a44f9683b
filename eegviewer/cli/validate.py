"""`eegviewer validate`"""

import argparse
import json
import sys
from pathlib import Path

from eegviewer.analysis.sampling.validation import pooled
from eegviewer.cli.detect import add_detector_options, chosen_request
from eegviewer.cli.opening import open_from_arguments
from eegviewer.cli.terminal import progress_bar, warn
from eegviewer.core.errors import EegViewerError
from eegviewer.formats.recordings.details import number
from eegviewer.formats.tables.writing import write_table
from eegviewer.jobs.outputs import check_outputs
from eegviewer.jobs.sampling.drawing import SampleRequest
from eegviewer.jobs.sampling.job import ValidateRequest, validate
from eegviewer.jobs.scorings import recording_of
from eegviewer.jobs.study.sampling import draw_study, read_sample
from eegviewer.jobs.study.storage import SUFFIX, read_study
from eegviewer.reports import validation
from eegviewer.reports.page import aligned


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recording", type=Path, help="or a study; samples are kept in the reviews")
    add("--layer", default="", metavar="NAME", help="a run or a sample; default: the newest run")
    size = parser.add_mutually_exclusive_group().add_argument
    size("--minutes", type=number, help="draw a fresh sample of this much signal")
    size("--more", type=number, metavar="MINUTES", help="enlarge the sample")
    add("--seed", type=int, help="of a fresh sample; default: a random one, which is kept")
    add("--marks", type=Path, metavar="EVENTS", help="a rater's events in all the stretches that are left")
    add("--json", action="store_true", help="print JSON")
    add("-o", "--output", type=Path, metavar="TABLE", help="list the stretches, in the order of scoring")
    add_detector_options(parser, required=False)


def _of_study(arguments: argparse.Namespace, request: ValidateRequest) -> None:
    if request.detect or request.marks or request.layer or arguments.output:
        raise EegViewerError(
            "A study takes only --minutes, --seed, --more and --json; score it in the window."
        )
    study, warnings = read_study(arguments.recording)
    with progress_bar("Validating") as progress:
        size = request.draw if request.more is None else SampleRequest(request.more)
        held = draw_study(study, size, progress, more=request.draw is None) if size else []
        found = read_sample(study, progress)
    warnings += [
        f"{own.member.animal} got no new stretches, as a window has its review open." for own in held
    ]
    if not found.validations:
        raise EegViewerError("No sample has been drawn for this study; give --minutes.")
    warn([*warnings, *found.notes, *validation.caveats(found.validations)])
    print(validation.progress_text(found.validations), file=sys.stderr)
    if arguments.json:
        groups = {name: validation.to_dict(own) for name, own in found.groups.items()}
        print(
            json.dumps(validation.to_dict(found.validations) | {"groups": groups}, indent=2, allow_nan=False)
        )
    else:
        print(
            f"{aligned(validation.groups_table(found.groups))}\n\n{validation.methods_paragraph(found.validations)}"
        )


def run(arguments: argparse.Namespace) -> None:
    path = recording_of(arguments.recording)
    if arguments.seed is not None and arguments.minutes is None:
        raise EegViewerError("--seed belongs to --minutes.")
    request = ValidateRequest(
        layer=arguments.layer,
        detect=chosen_request(arguments) if arguments.detector else None,
        draw=None if arguments.minutes is None else SampleRequest(60 * arguments.minutes, arguments.seed),
        more=None if arguments.more is None else 60 * arguments.more,
        marks=arguments.marks,
    )
    if path.suffix.lower() == SUFFIX:
        _of_study(arguments, request)
        return
    check_outputs(
        [arguments.output], [path, arguments.marks, *(request.detect.files() if request.detect else ())]
    )
    recording = open_from_arguments(path, arguments)
    with progress_bar("Validating") as progress:
        found = [validate(recording, request, progress)]
    if arguments.output:
        stretches = zip(found[0].drawn.sample.spans.tolist(), found[0].done.tolist(), strict=True)
        rows = (
            (round(a, 9), round(b - a, 9), "scored" if done else "to score") for (a, b), done in stretches
        )
        write_table(arguments.output, ("onset", "duration", "trial_type"), rows)
    warn([*recording.warnings, *validation.caveats(found)])
    print(f"{found[0].name}: {validation.progress_text(found)}", file=sys.stderr)
    if arguments.json:
        own = {"seed": found[0].drawn.seed, "doubtful": found[0].drawn.sample.doubtful.tolist()}
        print(json.dumps(validation.to_dict(found) | own, indent=2, allow_nan=False))
    elif estimate := pooled(found):
        print(f"{aligned(validation.estimate_table(estimate))}\n\n{validation.methods_paragraph(found)}")
        if not estimate.bounded:
            spans = ", ".join(f"{a:.1f}-{b:.1f}" for a, b in found[0].drawn.sample.doubtful)
            print(f"\nHighest-scoring stretches below the threshold, in seconds: {spans}")
