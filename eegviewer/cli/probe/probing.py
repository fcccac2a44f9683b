"""What the commands of the stimulation probe share."""

import argparse
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from eegviewer.analysis.probe import Columns, rows_of
from eegviewer.cli.choosing import add_channel_options, add_setting_options, chosen_channels, chosen_settings
from eegviewer.cli.opening import add_opening_options, open_from_arguments
from eegviewer.cli.terminal import progress_bar, warn
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Method
from eegviewer.formats.annotations.exchange import read_events, write_events
from eegviewer.formats.recordings.opening import require_signals
from eegviewer.formats.tables.writing import write_table
from eegviewer.jobs.inputs import given_stimuli
from eegviewer.jobs.outputs import check_outputs
from eegviewer.jobs.probe import ProbedChannel, ProbeRequest, find_probed_channel


def add_common(parser: argparse.ArgumentParser, method: Method, output: tuple[str, str], tables: str) -> None:
    """Add the options of every probe command: settings, outputs and opening.

    `output` is the kind of file that -o writes and its content; `tables` lists the further tables.
    """
    add_setting_options(parser)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar=output[0], help=output[1])
    if tables:
        parser.add_argument(
            "--tables", type=Path, metavar="FOLDER", help=f"also write tables there: {tables}"
        )
    add_opening_options(parser)
    parser.epilog = "Parameters: " + ", ".join(
        f"{parameter.name}={parameter.default}" for parameter in method.parameters
    )


def add_recording(parser: argparse.ArgumentParser) -> None:
    """Add the recording, the choice of channel and the file of stimuli."""
    parser.add_argument("recording", type=Path)
    add_channel_options(parser)
    parser.add_argument(
        "--stimuli", type=Path, metavar="EVENTS", help="stimulus times, in place of a channel"
    )


class ProbeOutputFiles:
    """The main file and the folder of further tables, neither of which may replace an input."""

    def __init__(self, arguments: argparse.Namespace, inputs: Iterable[Path | None]) -> None:
        self.path: Path = arguments.output
        self.folder: Path | None = arguments.tables
        self._inputs = list(inputs)
        check_outputs([self.path, self.folder], self._inputs)
        if self.folder and self.folder.exists() and not self.folder.is_dir():
            raise EegViewerError(f"--tables takes a folder, and {self.folder} is a file.")

    def write_further(self, tables: Mapping[str, Columns]) -> None:
        """Write each table into the folder of --tables, if one was given."""
        if self.folder:
            self.folder.mkdir(exist_ok=True)
            paths = [self.folder / f"{name}.tsv" for name in tables]
            check_outputs([self.path, *paths], self._inputs)
            for path, columns in zip(paths, tables.values(), strict=True):
                write_table(path, list(columns), rows_of(columns))

    def write(self, tables: Mapping[str, Columns], notes: Iterable[str]) -> None:
        """Write the first table to the main file and the others to the folder, and print the warnings."""
        main_name, *further_names = tables
        main = tables[main_name]
        self.write_further({name: tables[name] for name in further_names})
        rows = list(rows_of(main))
        write_table(self.path, list(main), rows)
        warn(dict.fromkeys(notes))
        print(f"{len(rows)} rows written to {self.path}", file=sys.stderr)


@dataclass(frozen=True, eq=False)
class ProbeCommand:
    """The channel that a command analyses, its output files, and the warnings gathered so far."""

    probed: ProbedChannel
    output: ProbeOutputFiles
    notes: list[str]

    def read_events(self, path: Path) -> EventTable:
        """The events of a file, timed on the recording. Its warnings join the others."""
        imported = read_events(path, recording=self.probed.request.recording)
        self.notes.extend(imported.warnings)
        return imported.events

    def write_tables(self, tables: Mapping[str, Columns], notes: Iterable[str]) -> None:
        """Write a result whose main file is its first table, and print the warnings."""
        self.output.write(tables, [*self.notes, *notes])

    def write_events(self, events: EventTable, tables: Mapping[str, Columns], notes: Iterable[str]) -> None:
        """Write a result whose main file holds events, and print the warnings."""
        self.output.write_further(tables)
        lost = write_events(self.output.path, events, recording=self.probed.request.recording)
        warn(dict.fromkeys([*self.notes, *notes, *lost]))
        print(f"{len(events)} events written to {self.output.path}", file=sys.stderr)


def start_command(method: Method, arguments: argparse.Namespace, *inputs: Path | None) -> ProbeCommand:
    """The command with its recording open and its stimuli found. No output may replace one of `inputs`."""
    settings = chosen_settings(method, arguments)
    output = ProbeOutputFiles(arguments, [arguments.recording, arguments.stimuli, *inputs])
    if len(arguments.channel) > 1:
        raise EegViewerError(f"{method.name} works on one channel at a time; give --channel once.")

    recording = open_from_arguments(arguments.recording, arguments)
    require_signals(recording)
    notes = list(recording.warnings)
    request = ProbeRequest(
        recording=recording,
        signals=chosen_channels(recording, arguments),
        settings=settings,
        marked_stimuli=given_stimuli(arguments.stimuli, recording, notes),
    )
    with progress_bar("Finding the stimuli") as progress:
        probed = find_probed_channel(request, progress)
    return ProbeCommand(probed, output, [*notes, *probed.notes])
