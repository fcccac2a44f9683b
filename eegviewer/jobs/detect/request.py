"""What a run of a detector is asked to do, as plain values."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from eegviewer.core.montages import RECORDED
from eegviewer.core.parameters import Settings
from eegviewer.core.unusable import SignalFacts
from eegviewer.detectors.contract import Detector
from eegviewer.detectors.registry import get_detector
from eegviewer.jobs.inputs import EventSource, NamedEvents, Selection, files_among
from eegviewer.reports.reproducing import as_typed, option
from eegviewer.reports.signal_plots import portable_montage
from eegviewer.review.state import RunConditions, Spans, StoredRun
from eegviewer.review.storage.codec import RunOutput

INPUTS = ("examples", "hypnogram", "stimuli")


@dataclass(frozen=True)
class DetectRequest:
    """All that a run depends on besides the recording. It can be sent to another process."""

    detector: str
    settings: Settings = field(default_factory=dict)
    """Those left out have their defaults."""
    selection: Selection = field(default_factory=Selection)
    baseline: Spans = ()
    """(start, stop) seconds without events."""
    baseline_auto: bool = False
    """Take a suggested baseline if none is given."""
    inputs: Mapping[str, EventSource] = field(default_factory=dict)
    """By the names in `INPUTS`."""
    learned: Path | None = None
    """A saved model, which keeps the events that it expects."""
    baseline_daily: bool = False
    """Score each calendar day against the part of `baseline` that lies in it, or else a suggested one."""

    @classmethod
    def of_run(cls, run: StoredRun, output: RunOutput, present_facts: SignalFacts) -> "DetectRequest":
        """Return the request that repeats a stored run.

        Older runs were stored without their conditions. For those the review's `present_facts` stand in.
        """
        conditions = output.conditions or RunConditions(facts=present_facts)
        selection = Selection(
            channels=run.channels,
            montage=portable_montage(run),
            bad=run.bad_channels,
            facts=conditions.facts,
        )
        return cls(
            detector=run.detector,
            settings=run.settings,
            selection=selection,
            baseline=conditions.marked_baseline if conditions.baseline_daily else run.baseline,
            baseline_daily=conditions.baseline_daily,
            inputs={
                kind: NamedEvents(run.inputs.get(kind, kind), table) for kind, table in output.inputs.items()
            },
            learned=Path(conditions.learned) if conditions.learned else None,
        )

    def resolved(self) -> tuple[Detector, dict[str, Any]]:
        """Return the detector and the checked value of each of its parameters."""
        detector = get_detector(self.detector)
        return detector, detector.settings(None, self.settings)

    def runs_by_day(self) -> bool:
        """Return whether each day is scored apart, which only a detector that needs a baseline does."""
        return self.baseline_daily and get_detector(self.detector).needs_baseline

    def conditions(self) -> RunConditions:
        """Return what must be stored beside the `StoredRun` for the run to be repeated."""
        by_day = self.runs_by_day()
        return RunConditions(
            facts=self.selection.facts,
            baseline_daily=by_day,
            marked_baseline=self.baseline if by_day else (),
            learned=str(self.learned.absolute()) if self.learned else "",
        )

    def files(self) -> list[Path]:
        """Return the files that a run reads besides the recording."""
        detector, settings = self.resolved()
        file_names = [settings[parameter.name] for parameter in detector.parameters if parameter.names_file]
        setting_files = [Path(name) for name in file_names if name]
        return files_among([*self.inputs.values(), self.learned, *setting_files])

    def fingerprint(self, file_stamp: Callable[[Path], object]) -> dict[str, Any]:
        """Return JSON values that are equal for requests which give equal results on one recording.

        A file of input counts by its `file_stamp` and not by its path, so that a study can be moved.
        """
        values = asdict(replace(self, inputs={}))
        values["inputs"] = list(self.inputs)
        values["learned"] = bool(self.learned)
        values["files"] = [file_stamp(file) for file in self.files()]

        # What a request does not use is left out, so that the results of older batches are still reused.
        if not self.baseline_daily:
            del values["baseline_daily"]
        for kind, source in self.inputs.items():
            if isinstance(source, NamedEvents):
                rows = [(event.onset, event.duration, event.label, event.channels) for event in source.events]
                values[kind] = hashlib.sha256(repr(rows).encode()).hexdigest()
        return values

    def options(self) -> list[str]:
        """Return the words that ask `detect` or `batch` for this run. Its inputs must be files."""
        selection = self.selection
        words = option("detector", self.detector)
        if selection.montage != RECORDED:
            words += option("montage", selection.montage)
        for name in selection.channels:
            words += option("channel", name)
        for name in selection.bad:
            words += option("bad", name)

        for name, value in self.settings.items():
            words += option("set", f"{name}={as_typed(value)}")
        for kind, file in self.inputs.items():
            words += option(kind, file)
        if self.learned:
            words += option("learned", self.learned)

        for name, kind in selection.facts.kinds.items():
            words += option("kind", f"{name}={kind}")
        for verdict in selection.facts.verdicts:
            flag = "--usable" if verdict.usable else "--unusable"
            words += [flag, repr(verdict.start), repr(verdict.stop), *verdict.channels]

        for start, stop in self.baseline:
            words += ["--baseline", repr(start), repr(stop)]
        if self.baseline_auto:
            words.append("--baseline-auto")
        if self.baseline_daily:
            words.append("--baseline-daily")
        return words
