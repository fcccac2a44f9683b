"""`eegviewer peri-ictal`: compare a feature before, during, after and far from seizures."""

import argparse
import sys
from pathlib import Path

from eegviewer.analysis.peri_ictal import PERI_ICTAL
from eegviewer.cli.choosing import add_channel_options, add_setting_options
from eegviewer.cli.features import chosen_measure
from eegviewer.cli.opening import add_opening_options, open_from_arguments
from eegviewer.cli.terminal import progress_bar, warn
from eegviewer.core.errors import EegViewerError
from eegviewer.core.seizures import USUAL_LABELS
from eegviewer.features.registry import feature_names, get_feature
from eegviewer.formats.recordings.opening import require_signals
from eegviewer.jobs.outputs import check_outputs
from eegviewer.jobs.peri_ictal import (
    PeriIctalRecording,
    analyse_peri_ictal,
    prepare_recording,
    recording_names,
    require_seizures,
)
from eegviewer.reports import peri_ictal
from eegviewer.reports.page import aligned


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of `peri-ictal`."""
    add = parser.add_argument
    add("recordings", type=Path, nargs="+", metavar="RECORDING")
    add("--feature", required=True, metavar="NAME", help=", ".join(feature_names()))
    add_setting_options(parser)
    add_channel_options(parser)
    for name, what in (("--seizures", "marked seizures"), ("--stimuli", "stimulus times")):
        text = f"{what}, once for each recording; default: those kept with it"
        add(name, type=Path, action="append", default=[], metavar="EVENTS", help=text)
    add("--label", action="append", default=[], help=f"a label of seizures; default: {USUAL_LABELS}")
    before, after, average = PERI_ICTAL.parameters
    for parameter in (before, after):
        add(
            f"--{parameter.name}",
            default=parameter.default,
            metavar="SECONDS",
            help=f"{parameter.help} Default: {parameter.default:g}",
        )
    add("--average-channels", action="store_true", help=average.help)
    add("-o", "--output", type=Path, metavar="FOLDER", help=f"also write {', '.join(peri_ictal.FILES)}")
    add_opening_options(parser)


def _one_each(files: list[Path], count: int, option: str) -> list[Path | None]:
    """A file for each of `count` recordings, or None for each if the option was not given."""
    if files and len(files) != count:
        raise EegViewerError(
            f"Give {option} once for each of the {count} recordings, in their order, or not at all."
        )
    if not files:
        return [None] * count
    return list(files)


def _subjects(arguments: argparse.Namespace) -> list[PeriIctalRecording]:
    paths = arguments.recordings
    subjects = []
    for name, path, seizures, stimuli in zip(
        recording_names(paths),
        paths,
        _one_each(arguments.seizures, len(paths), "--seizures"),
        _one_each(arguments.stimuli, len(paths), "--stimuli"),
        strict=True,
    ):
        request = chosen_measure(arguments, stimuli)
        recording = open_from_arguments(path, arguments)
        require_signals(recording)
        subjects.append(
            prepare_recording(name, recording, request, labels=arguments.label, seizures=seizures)
        )
    require_seizures(subjects, arguments.label)
    return subjects


def run(arguments: argparse.Namespace) -> None:
    """Print the tables of the analysis and, with `-o`, write them with a report."""
    feature = get_feature(arguments.feature)
    folder = arguments.output
    settings = PERI_ICTAL.settings(
        None, {parameter.name: vars(arguments)[parameter.name] for parameter in PERI_ICTAL.parameters}
    )
    if folder:
        if folder.exists() and not folder.is_dir():
            raise EegViewerError(f"{folder} is a file; -o takes a folder.")
        outputs = [folder / name for name in peri_ictal.FILES] if folder.is_dir() else [folder]
        check_outputs(outputs, [*arguments.recordings, *arguments.seizures, *arguments.stimuli])

    subjects = _subjects(arguments)
    with progress_bar(feature.name) as progress:
        study = analyse_peri_ictal(feature, subjects, settings, progress)
    if folder:
        with progress_bar("Writing") as progress:
            peri_ictal.write_study(folder, study, progress)
        print(f"Tables and report written to {folder}", file=sys.stderr)
    print("\n\n".join(map(aligned, peri_ictal.study_tables(study).values())))
    warn(study.notes)
