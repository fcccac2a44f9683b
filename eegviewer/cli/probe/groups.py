"""`eegviewer groups`"""

import argparse
from pathlib import Path

from eegviewer.analysis.probe import rows_of
from eegviewer.analysis.probe.groups import GROUPS
from eegviewer.cli.choosing import chosen_settings
from eegviewer.cli.opening import opening_details
from eegviewer.cli.probe.probing import ProbeOutputFiles, add_common
from eegviewer.cli.terminal import progress_bar
from eegviewer.jobs.group_study import read_study, run_study


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for the table of animals and the outputs."""
    columns = "recording, group; optionally animal, treatment, channel, stimulus, onset, duration"
    parser.add_argument("study", type=Path, help=f"a table with a row for each animal: {columns}")
    output = ("TABLE", "tests, group means and uniqueness for each measure and time")
    add_common(parser, GROUPS, output, "aligned, seizures, animals")


def run(arguments: argparse.Namespace) -> None:
    """Write the groups' tests over time, and print those of their seizures."""
    settings = chosen_settings(GROUPS, arguments)
    rows, warnings = read_study(arguments.study)
    output = ProbeOutputFiles(arguments, [arguments.study, *(row.recording for row in rows)])
    with progress_bar("Measuring") as progress:
        study = run_study(rows, settings, opening_details(arguments), progress)
    tables = study.tables()
    output.write(tables, [*warnings, *study.notes])
    for test in rows_of(tables["seizures"]):
        measure, first, second, first_count, second_count, _, _, u, p = test
        print(
            f"{measure}: {first} (n = {first_count}) against {second} (n = {second_count}): U = {u:g}, p = {p:.2g}"
        )
