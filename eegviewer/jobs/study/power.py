"""Reading the power of a study's animals: which epochs count, and which channel stands for each animal."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegviewer.analysis.study.power_outcome import AnimalPower, PowerRows, PowerSettings
from eegviewer.core import intervals
from eegviewer.core.durations import format_duration
from eegviewer.core.errors import EegViewerError, listed, naming, unknown
from eegviewer.core.progress import Progress, part
from eegviewer.core.unusable import spans_on
from eegviewer.features.quality.usable import find_unusable
from eegviewer.features.spectral.band_powers import ChannelPowers, band_powers, joined_powers, rate_notes
from eegviewer.features.spectral.epochs import EPOCH
from eegviewer.formats.tables.animal_tables import spelling
from eegviewer.jobs.cohort.results import AnimalResult
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.power_signals import AnimalRecording, MeanSpectra, animal_recordings
from eegviewer.jobs.study.scored import Batches

_LEAST_OVERLAP = 1e-6
"""Seconds. An epoch that shares less with a stretch only borders on it."""
_SOUND_SHARE = 0.9
"""Unless the study names one, a channel stands for its animal only with this share of the best channel's time."""
_UNUSABLE = "unusable signal"
_EVENTS = "events"
_OUTLIERS = "outliers"


@dataclass(frozen=True, eq=False)
class PowerTask:
    """All that is needed to read one animal's power, in this process or another."""

    name: str
    recordings: tuple[AnimalRecording, ...]
    events: np.ndarray
    """The spans, in seconds on the animal's clock, of the events that stay out."""
    settings: PowerSettings


@dataclass(frozen=True, eq=False)
class CountedChannel:
    """The epochs of a channel that count, and the number left out for each cause."""

    powers: ChannelPowers
    left_out: Mapping[str, int]


def touching(starts: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Whether each epoch shares time with any of the spans, or holds one that has no length."""
    spans = intervals.union(spans)
    ends = np.maximum(spans[:, 1], spans[:, 0] + 2 * _LEAST_OVERLAP)
    following = np.searchsorted(ends, starts + _LEAST_OVERLAP, side="right")
    return np.append(spans[:, 0], np.inf)[following] < starts + EPOCH - _LEAST_OVERLAP


def _usable_pieces(
    recording: AnimalRecording, settings: PowerSettings, progress: Progress
) -> list[CountedChannel]:
    """Each EEG channel's epochs of usable signal in one recording, on the animal's clock."""
    signals, facts = recording.open_eeg()
    unusable = find_unusable(signals, facts, part(progress, 0, 4))
    pieces = []
    for powers in band_powers(signals, settings.bands, part(progress, 1 / 3, 4 / 3), mains=settings.mains):
        epochs = powers.epochs
        spoilt = touching(epochs.starts, spans_on(unusable, powers.channel)) | ~np.isfinite(
            epochs.line_length
        )
        epochs = replace(epochs, starts=epochs.starts + recording.onset).take(~spoilt)
        pieces.append(CountedChannel(replace(powers, epochs=epochs), {_UNUSABLE: int(spoilt.sum())}))
    return pieces


def _counted_channel(pieces: Sequence[CountedChannel], task: PowerTask) -> CountedChannel:
    """One channel's pieces as one, without the epochs that touch events or are outliers."""
    powers = joined_powers([piece.powers for piece in pieces])
    epochs = powers.epochs
    # Where two files overlap by a few seconds, the earlier one's epochs count.
    latest_ends = np.maximum.accumulate(np.append(-np.inf, epochs.starts + EPOCH))[:-1]
    epochs = epochs.take(epochs.starts + EPOCH / 2 >= latest_ends)

    margin = task.settings.margin
    in_events = touching(epochs.starts, task.events + np.array([-margin, margin]))
    epochs = epochs.take(~in_events)

    total = epochs.power[:, -1]
    is_outlier = np.zeros(len(total), bool)
    if task.settings.outliers and np.isfinite(total).any():
        is_outlier = total > task.settings.outliers * np.nanmedian(total)
    left_out = {
        _UNUSABLE: sum(piece.left_out[_UNUSABLE] for piece in pieces),
        _EVENTS: int(in_events.sum()),
        _OUTLIERS: int(is_outlier.sum()),
    }
    return CountedChannel(replace(powers, epochs=epochs.take(~is_outlier)), left_out)


def read_animal_power(task: PowerTask, progress: Progress) -> dict[str, CountedChannel]:
    """The epochs that count on each of an animal's EEG channels, by the channel's name."""
    pieces: dict[str, list[CountedChannel]] = {}
    with naming(task.name):
        for index, recording in enumerate(task.recordings):
            for piece in _usable_pieces(
                recording, task.settings, part(progress, index, len(task.recordings))
            ):
                pieces.setdefault(spelling(piece.powers.channel), []).append(piece)
    channels = [_counted_channel(of_channel, task) for of_channel in pieces.values()]
    return {channel.powers.channel: channel for channel in channels}


def _named_channel(entries: Sequence[str], animal: str, channels: Sequence[str]) -> str:
    """The one of an animal's channels that the study's `entries` choose; empty if they name none of them."""
    by_spelling = {spelling(channel): channel for channel in channels}
    pairs = [entry.rpartition("=") for entry in entries]
    for owner, _, channel in pairs:
        if owner and spelling(owner) == spelling(animal):
            if spelling(channel) not in by_spelling:
                raise unknown(f"channel of {animal}", channel, channels)
            return by_spelling[spelling(channel)]
    for owner, _, channel in pairs:
        if not owner and spelling(channel) in by_spelling:
            return by_spelling[spelling(channel)]
    return ""


def _first_sound_channel(channels: Mapping[str, CountedChannel]) -> str:
    counts = {name: len(channel.powers.epochs.starts) for name, channel in channels.items()}
    return next(name for name, count in counts.items() if count >= _SOUND_SHARE * max(counts.values()))


def _check_entries(study: Study, entries: Sequence[str], channels: Sequence[str]) -> None:
    """Raise if an entry names an animal that the study lacks, or a channel that no animal has."""
    animals = [animal.name for animal in study.all_animals]
    for entry in entries:
        owner, _, channel = entry.rpartition("=")
        if owner and spelling(owner) not in map(spelling, animals):
            raise unknown("animal", owner, animals)
        if not owner and spelling(channel) not in map(spelling, channels):
            raise unknown("EEG channel", channel, channels)


def _note_on_time(main_channels: Sequence[CountedChannel]) -> str:
    """The sentence that says how much time is left on the channels that stand for the animals."""
    kept = sum(len(channel.powers.epochs.starts) for channel in main_channels)
    left_out: Counter[str] = Counter()
    for channel in main_channels:
        left_out.update(channel.left_out)
    causes = [f"{format_duration(count * EPOCH)} for {cause}" for cause, count in left_out.items() if count]
    whole = format_duration((kept + left_out.total()) * EPOCH)
    if not causes:
        return f"Power rests on all {whole} of signal."
    return f"Power rests on {format_duration(kept * EPOCH)} of {whole}; left out: {', '.join(causes)}."


def _notes_on_signals(
    settings: PowerSettings, names: Mapping[int, str], counted: Mapping[int, Mapping[str, CountedChannel]]
) -> list[str]:
    """Warnings about sampling rates and the mains."""
    names_by_rate: dict[float, list[str]] = {}
    names_by_line: dict[float, list[str]] = {}
    for place, channels in counted.items():
        for rate in {rate for channel in channels.values() for rate in channel.powers.rates}:
            names_by_rate.setdefault(rate, []).append(names[place])
        for line in {line for channel in channels.values() for line in channel.powers.mains}:
            names_by_line.setdefault(line, []).append(names[place])

    notes = rate_notes(settings.bands, names_by_rate)
    if len({round(rate) for rate in names_by_rate}) > 1:
        rates = listed([f"{rate:g}" for rate in sorted(names_by_rate)])
        notes.append(f"Line length depends on the sampling rate, which differs here: {rates} Hz.")
    for line, animals in sorted(names_by_line.items()):
        notes.append(f"The mains at {line:g} Hz was taken out of the power of {listed(animals)}.")
    return notes


def _tasks(
    study: Study, settings: PowerSettings, by_outcome: Sequence[Sequence[AnimalResult]]
) -> dict[int, PowerTask]:
    """A task for each animal that could be read, by its place in the study."""
    batches = Batches(study)
    tasks = {}
    for place, results in enumerate(zip(*by_outcome, strict=True)):
        courses = [result.course for result in results if result.course]
        if len(courses) == len(results):
            tasks[place] = PowerTask(
                name=study.shown_name(place) if study.masked else courses[0].animal,
                recordings=animal_recordings(study, results[0], batches),
                events=np.concatenate([course.events.spans for course in courses]),
                settings=settings,
            )
    return tasks


def read_power(
    study: Study, settings: PowerSettings, by_outcome: Sequence[Sequence[AnimalResult]], progress: Progress
) -> tuple[PowerRows, list[str]]:
    """The study's power without the events of these outcomes, and what must be said beside it."""
    tasks = _tasks(study, settings, by_outcome)
    counted = {}
    notes = []
    for index, (place, task) in enumerate(tasks.items()):
        if channels := read_animal_power(task, part(progress, index, len(tasks))):
            counted[place] = channels
        else:
            notes.append(f"{task.name} has no power, as it has no {EPOCH:g} s of EEG in µV.")
    if tasks and not counted:
        raise EegViewerError(f"Power needs {EPOCH:g} s of EEG in a known unit, and no animal has that.")
    if counted:
        all_channels = dict.fromkeys(name for channels in counted.values() for name in channels)
        _check_entries(study, settings.channels, list(all_channels))

    animals = {}
    unnamed: dict[str, list[str]] = {}
    for place, channels in counted.items():
        main_channel = _named_channel(settings.channels, study.animals[place].name, list(channels))
        if not main_channel:
            main_channel = _first_sound_channel(channels)
            if len(channels) > 1 or settings.channels:
                unnamed.setdefault(main_channel, []).append(tasks[place].name)
        epochs = {name: channel.powers.epochs for name, channel in channels.items()}
        animals[place] = AnimalPower(epochs, main_channel)

    for channel, names in unnamed.items():
        notes.append(
            f"In effects and figures of power, {channel} stands for {listed(names)}, as none was chosen."
        )
    notes += _notes_on_signals(settings, {place: task.name for place, task in tasks.items()}, counted)
    if counted:
        notes.append(
            _note_on_time([counted[place][animal.main_channel] for place, animal in animals.items()])
        )
    spectra = MeanSpectra(settings, animals, {place: task.recordings for place, task in tasks.items()})
    methods = settings.statement([" or ".join(setup.outcome.labels) for setup in study.outcomes])
    main_channels = listed(list(dict.fromkeys(animal.main_channel for animal in animals.values())))
    methods += f" Each animal is represented by one channel: {main_channels}."
    return PowerRows(settings, animals, spectra, methods), notes
