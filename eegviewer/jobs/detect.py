"""Running a detector on a recording."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from eegviewer import __version__
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.montages import RECORDED, montage_notes
from eegviewer.core.parameters import Settings
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.core.scores import Scores
from eegviewer.core.unusable import SignalFacts
from eegviewer.detectors.contract import Detector, Request
from eegviewer.detectors.learning.describing import RunToDescribe
from eegviewer.detectors.learning.model import Model
from eegviewer.detectors.registry import get_detector
from eegviewer.detectors.running import run_detector
from eegviewer.features.baseline import suggest_baseline
from eegviewer.features.quality.usable import eeg_channels
from eegviewer.formats.recordings.opening import require_signals
from eegviewer.jobs.inputs import EventSource, Selection, files_among, given_events, given_stimuli
from eegviewer.jobs.learning import keep_expected
from eegviewer.jobs.observed import searched_by
from eegviewer.reports.reproducing import as_typed, input_file, option
from eegviewer.reports.signal_plots import portable_montage
from eegviewer.review.state import Spans, StoredRun, frozen_spans, now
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
    baseline_auto: bool = False
    """Take a suggested baseline if none is given."""
    inputs: Mapping[str, EventSource] = field(default_factory=dict)
    """By the names in `INPUTS`."""
    learned: Path | None = None
    """A saved model, which keeps the events that it expects."""

    @classmethod
    def of_run(cls, run: StoredRun, settings: Settings, facts: SignalFacts) -> "DetectRequest":
        """What repeats a stored run, with any events that it was given in files such as `examples.csv`."""
        selection = Selection(run.channels, portable_montage(run), run.bad_channels, facts=facts)
        inputs = {kind: Path(input_file(kind)) for kind in run.inputs}
        return cls(run.detector, settings, selection, run.baseline, inputs=inputs)

    def resolved(self) -> tuple[Detector, dict[str, Any]]:
        """The detector, and every setting, checked."""
        detector = get_detector(self.detector)
        return detector, detector.settings(None, self.settings)

    def files(self) -> list[Path]:
        """Those that a run reads besides the recording."""
        detector, settings = self.resolved()
        named = [Path(settings[p.name]) for p in detector.parameters if p.names_file and settings[p.name]]
        return files_among([*self.inputs.values(), self.learned, *named])

    def to_dict(self) -> dict[str, Any]:
        """As JSON holds it. Its inputs must be files."""
        if len(files_among(self.inputs.values())) < len(self.inputs):
            raise EegViewerError("A run that was given a layer's events cannot be stored; export them first.")
        inputs = {kind: str(file) for kind, file in self.inputs.items()}
        return asdict(self) | {"inputs": inputs, "learned": self.learned and str(self.learned)}

    def options(self) -> list[str]:
        """As `detect` and `batch` take them."""
        chosen = self.selection
        named: list[tuple[str, object]] = [("detector", self.detector)]
        named += [("montage", chosen.montage)] * (chosen.montage != RECORDED)
        named += [*(("channel", name) for name in chosen.channels), *(("bad", name) for name in chosen.bad)]
        named += [("set", f"{name}={as_typed(value)}") for name, value in self.settings.items()]
        named += [(kind, file) for kind, file in [*self.inputs.items(), ("learned", self.learned)] if file]
        words = [word for name, value in named for word in option(name, value)]
        words += [word for pair in chosen.facts.kinds.items() for word in option("kind", "=".join(pair))]
        for verdict in chosen.facts.verdicts:
            flag = "--usable" if verdict.usable else "--unusable"
            words += [flag, repr(verdict.start), repr(verdict.stop), *verdict.channels]
        words += [word for span in self.baseline for word in ("--baseline", *map(repr, span))]
        return words + ["--baseline-auto"] * self.baseline_auto


@dataclass(frozen=True, eq=False)
class Detection:
    """One finished run. Nothing has been printed or written."""

    recording: Recording
    signals: Recording
    """The channels that were scored."""
    detector: Detector
    run: StoredRun
    """How it was made, as a review stores it."""
    output: RunOutput
    notes: tuple[str, ...]
    """Warnings, without the recording's own."""

    @property
    def events(self) -> EventTable:
        return self.output.events

    @property
    def scores(self) -> Scores:
        return self.output.scores


def detect(recording: Recording, request: DetectRequest, progress: Progress = silent) -> Detection:
    detector, settings = request.resolved()
    if model := request.learned and Model.load(request.learned):
        model.require_detector(detector.name)
    if "stimuli" in request.inputs and not detector.takes_stimuli:
        raise EegViewerError(f"{detector.name} does not use stimuli.")
    require_signals(recording)
    facts = request.selection.facts_in(recording)
    chosen = request.selection.of(recording)
    notes = list[str]()
    notes += montage_notes(recording, request.selection.montage, request.selection.custom)
    signals, _ = eeg_channels(chosen, facts.kinds)
    inputs: dict[str, Any] = {
        kind: (given_stimuli if kind == "stimuli" else given_events)(source, recording, notes)
        for kind, source in request.inputs.items()
    }
    baseline = intervals.as_spans(request.baseline)
    if request.baseline_auto and not len(baseline):
        avoided = inputs.get("examples", EventTable.of()).spans
        baseline = suggest_baseline(signals, avoided, part(progress, 0, 10), facts)
        progress = part(progress, 1 / 9, 10 / 9)
    scores = run_detector(
        detector, Request(chosen, settings, baseline, source=recording, facts=facts, **inputs), progress
    )
    events = detector.events(scores, settings)
    if model:
        events, model_notes = keep_expected(model, RunToDescribe(detector, settings, scores, signals), events)
        notes += model_notes
    output = RunOutput(scores, events, inputs)
    run = StoredRun(
        detector=detector.name,
        settings=settings,
        channels=tuple(channel.name for channel in signals.channels),
        montage=request.selection.montage,
        bad_channels=request.selection.bad_in(recording),
        baseline=frozen_spans(baseline),
        version=__version__,
        time=now(),
        output="",
        inputs={kind: source.name for kind, source in request.inputs.items()},
        covered=frozen_spans(searched_by(recording, settings, output)),
    )
    return Detection(
        recording=recording,
        signals=signals,
        detector=detector,
        run=run,
        output=output,
        notes=(*notes, *scores.notes),
    )
