"""Derived channels: references, bipolar pairs, and finding a channel by the name a user gives."""

import json
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from eegviewer.core.errors import EegViewerError, listed, unknown
from eegviewer.core.events import Event
from eegviewer.core.files import resource
from eegviewer.core.kinds import EEG, kind_of
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording, unique_names

RECORDED = "recorded"
BUILT_IN = (RECORDED, "average", "longitudinal", "transverse", "depth")
REFERENCE_PREFIX = "reference:"
SPARE_REFERENCES = 4
"""A reference that is the mean of this many channels does without those that have no signal."""

_SAMPLES_PER_READ = 1 << 21
_RENAMED = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8", "m1": "a1", "m2": "a2"}


@dataclass(frozen=True)
class Derivation:
    """One recorded channel, less the mean of any others."""

    name: str
    channel: int
    reference: tuple[int, ...] = ()


class DerivedRecording(Recording):
    """A selection or montage of another recording's channels."""

    def __init__(self, source: Recording, derivations: Sequence[Derivation], *, named: bool = False) -> None:
        self.named = named
        """The user chose these channels by name, so they are used whatever their kind."""
        self.source = source
        self.derivations = tuple(derivations)
        names = unique_names(derivation.name for derivation in derivations)
        channels = [
            replace(source.channels[derivation.channel], name=name)
            for derivation, name in zip(derivations, names, strict=True)
        ]
        super().__init__(channels, source.duration, path=source.path, start=source.start, gaps=source.gaps)

    def _fill(self, channels: Sequence[int], first: int, out: np.ndarray) -> None:
        wanted = [self.derivations[index] for index in channels]
        if not any(derivation.reference for derivation in wanted):
            self.source._fill([derivation.channel for derivation in wanted], first, out)
            return
        needed = sorted({index for d in wanted for index in (d.channel, *d.reference)})
        # An average reference reads every channel, so long reads go in pieces.
        piece = max(1, _SAMPLES_PER_READ // len(needed))
        references = {derivation.reference for derivation in wanted}
        for at in range(0, out.shape[1], piece):
            samples = self.source.read_samples(needed, first + at, first + min(at + piece, out.shape[1]))
            rows = dict(zip(needed, samples, strict=True))
            means = {reference: _mean([rows[index] for index in reference]) for reference in references}
            for row, derivation in zip(out[:, at : at + piece], wanted, strict=True):
                np.subtract(rows[derivation.channel], means[derivation.reference], out=row)

    def read_stored(self, channels: Sequence[int], first: int, last: int) -> tuple[np.ndarray, np.ndarray]:
        """The source's stored numbers for plain channels; with a reference, the derived samples."""
        if any(self.derivations[index].reference for index in channels):
            return super().read_stored(channels, first, last)
        return self.source.read_stored([self.derivations[index].channel for index in channels], first, last)

    def samples_key(self, channel_index: int, first: int, last: int) -> str:
        """As `Recording.samples_key`, from the keys of the channel and of its reference."""
        derivation = self.derivations[channel_index]
        keys = [
            self.source.samples_key(index, first, last)
            for index in (derivation.channel, *derivation.reference)
        ]
        if not all(keys):
            return ""
        return f"({keys[0]} less {keys[1:]})" if derivation.reference else keys[0]

    def _scan_annotations(self, progress: Progress) -> Iterable[Event]:
        return self.source.load_annotations(progress)


def _mean(rows: list[np.ndarray]) -> np.ndarray | float:
    mean = sum(rows) / max(len(rows), 1)
    if len(rows) < SPARE_REFERENCES or not np.isnan(mean).any():
        return mean
    with np.errstate(invalid="ignore"):
        return np.nansum(rows, axis=0) / np.count_nonzero(~np.isnan(rows), axis=0)


def _bare(name: str) -> str:
    """The name without what recorders put around it, such as 'EEG ' and '-REF'."""
    return re.sub(r"^(s?eeg|ecog|pol)[ _-]+|[ _-]+(ref|le)$|\.+$", "", name.strip(), flags=re.IGNORECASE)


def electrode(name: str) -> str:
    """The form in which 'EEG T3-REF', 'T3' and 't7' are equal."""
    return "-".join(_RENAMED.get(part.strip(), part.strip()) for part in _bare(name).lower().split("-"))


def over_the_eyes(names: Sequence[str]) -> list[str]:
    """The channels on which blinks are largest, if at least four others remain to go by."""
    eyes = [name for name in names if re.search(r"\b(fp[12z]|af[3478z])\b", electrode(name))]
    return eyes if len(names) - len(eyes) >= 4 else []


def _find(names: Sequence[str], wanted: str) -> int | None:
    """The index of the name that fits best: exactly, or in any case, or as the same electrode."""
    for normal in (str, lambda name: name.strip().casefold(), electrode):
        target = normal(wanted)
        for index, name in enumerate(names):
            if normal(name) == target:
                return index
    return None


def _subtract(recording: Recording, name: str, channel: int, reference: Sequence[int]) -> Derivation:
    active = recording.channels[channel]
    for other in (recording.channels[index] for index in reference):
        if (other.rate, other.unit) != (active.rate, active.unit):
            raise EegViewerError(
                f"Cannot subtract {other.name} from {active.name}: their rates or units differ."
            )
    return Derivation(name, channel, tuple(reference))


def find_derivation(recording: Recording, name: str) -> Derivation | None:
    """A recorded channel by a loose name, or 'A-B' as the difference of two."""
    names = [channel.name for channel in recording.channels]
    if (index := _find(names, name)) is not None:
        return Derivation(names[index], index)
    for dash in re.finditer("-", name):
        left = _find(names, name[: dash.start()])
        right = _find(names, name[dash.end() :])
        if left is not None and right is not None:
            return _subtract(recording, name.strip(), left, [right])
    # Contacts of a depth electrode are often written HL2-3.
    if short := re.fullmatch(r"(.*\D)(\d+)-(\d+)", name.strip()):
        left, right = (_find(names, short[1] + number) for number in short.groups()[1:])
        if left is not None and right is not None:
            return _subtract(recording, name.strip(), left, [right])
    return None


@cache
def _standard_pairs() -> dict[str, list[str]]:
    return json.loads(resource("montages.json").read_text(encoding="utf-8"))


def _referenced(
    recording: Recording, usable: list[int], reference: list[int], suffix: str
) -> list[Derivation]:
    rate = recording.channels[reference[0]].rate
    return [
        _subtract(recording, f"{_bare(recording.channels[index].name)}-{suffix}", index, reference)
        for index in usable
        if recording.channels[index].rate == rate and [index] != reference
    ]


class _Contact(NamedTuple):
    """One contact of a depth electrode: HL2 is number 2 on the shaft hl."""

    shaft: str
    number: int
    name: str
    channel: int


def _neighbours(recording: Recording, usable: list[int]) -> list[Derivation]:
    """Each contact less the next one on its shaft."""
    contacts = []
    for index in usable:
        if match := re.fullmatch(r"([^-]*[^\d-])(\d+)", _bare(recording.channels[index].name)):
            contacts.append(
                _Contact(shaft=match[1].casefold(), number=int(match[2]), name=match[0], channel=index)
            )
    return [
        _subtract(recording, f"{contact.name}-{following.name}", contact.channel, [following.channel])
        for contact, following in pairwise(sorted(contacts))
        if following.shaft == contact.shaft and following.number == contact.number + 1
    ]


def check_montage(montage: str, custom: Collection[str]) -> None:
    """Raise unless the montage is built in, one of the user's `custom` ones, or a reference."""
    if montage not in (*BUILT_IN, *custom) and not montage.startswith(REFERENCE_PREFIX):
        raise unknown("montage", montage, [*BUILT_IN, f"{REFERENCE_PREFIX}CHANNEL", *custom])


def montage_derivations(
    recording: Recording,
    montage: str,
    *,
    bad: Collection[str] = (),
    custom: Mapping[str, Sequence[str]] | None = None,
    kinds: Mapping[str, str] | None = None,
) -> list[Derivation]:
    """The channels of a built-in montage, of 'reference:NAME[+NAME]', or of one of the user's own."""
    check_montage(montage, custom or ())
    names = [channel.name for channel in recording.channels]
    if montage == RECORDED:
        return [Derivation(name, index) for index, name in enumerate(names)]

    usable = [
        index
        for index, channel in enumerate(recording.channels)
        if channel.is_voltage and kind_of(channel, kinds) == EEG
    ]
    named = {**(custom or {}), **_standard_pairs()}
    if montage == "average":
        good = max(recording.rate_groups(row for row in usable if names[row] not in bad), key=len, default=[])
        derivations = _referenced(recording, usable, good, "avg") if len(good) > 1 else []
    elif montage.startswith(REFERENCE_PREFIX):
        text = montage.removeprefix(REFERENCE_PREFIX)
        parts = [text] if _find(names, text) is not None else text.split("+")
        reference = [index for part in parts if (index := _find(names, part)) is not None]
        if len(reference) < len(parts):
            raise unknown("reference channel", text, names)
        derivations = _referenced(recording, usable, reference, "+".join(map(_bare, parts)))
    elif montage == "depth":
        derivations = _neighbours(recording, usable)
    else:
        derivations = [
            derivation for name in named[montage] if (derivation := find_derivation(recording, name))
        ]
    if not derivations:
        reason = _why_not(recording, named.get(montage, ())) or "It needs more EEG channels that it can pair."
        raise EegViewerError(
            f"The {montage} montage cannot be made from the channels of this recording. {reason}"
        )
    return derivations


def is_referential(montage: str) -> bool:
    """Whether the montage of this name takes one common reference from every channel."""
    return montage == "average" or montage.startswith(REFERENCE_PREFIX)


def with_polygraphy(
    recording: Recording, derivations: Sequence[Derivation], wanted: Collection[str], kinds: Mapping[str, str]
) -> list[Derivation]:
    """A montage, followed by the recorded channels of the `wanted` kinds, such as ECG, that it does not use."""
    used = {index for derivation in derivations for index in (derivation.channel, *derivation.reference)}
    others = [
        Derivation(channel.name, index)
        for index, channel in enumerate(recording.channels)
        if index not in used and kind_of(channel, kinds) in wanted
    ]
    return [*derivations, *others]


def _is_bipolar(recording: Recording) -> bool:
    """Whether most of the EEG is differences such as Fp1-F7, with no reference in common as in C3-M2."""
    names = [electrode(channel.name).split("-") for channel in recording.channels if kind_of(channel) == EEG]
    pairs = [name for name in names if len(name) > 1]
    chained = {name[0] for name in pairs} & {name[1] for name in pairs}
    return 2 * len(pairs) > len(names) and (bool(chained) or len({name[1] for name in pairs}) > 2)


def _why_not(recording: Recording, wanted: Sequence[str]) -> str:
    if _is_bipolar(recording):
        return "The recording is bipolar already, so other pairs cannot be derived from it."
    parts = dict.fromkeys(
        part for name in wanted if not find_derivation(recording, name) for part in name.split("-")
    )
    absent = [part for part in parts if not find_derivation(recording, part)]
    return f"The recording has no {listed(absent)}." if absent else ""


def montage_notes(
    recording: Recording, montage: str, custom: Mapping[str, Sequence[str]] | None = None
) -> list[str]:
    """Warnings that say why a montage that can be made is not what its name promises."""
    if is_referential(montage) and _is_bipolar(recording):
        return [
            f"This recording is bipolar: its channels share no reference, so the traces of the {montage} montage "
            "are meaningless. Use it as recorded."
        ]
    wanted = {**(custom or {}), **_standard_pairs()}.get(montage, ())
    if missing := [name for name in wanted if not find_derivation(recording, name)]:
        return [
            f"The {montage} montage lacks {len(missing)} of its {len(wanted)} channels. {_why_not(recording, wanted)}"
        ]
    return []


def select_channels(
    recording: Recording,
    names: Sequence[str] = (),
    montage: str = RECORDED,
    *,
    bad: Collection[str] = (),
    custom: Mapping[str, Sequence[str]] | None = None,
    kinds: Mapping[str, str] | None = None,
) -> DerivedRecording:
    """The named channels of a montage; with no names, all its voltage channels that use no bad one."""
    offered = montage_derivations(recording, montage, bad=bad, custom=custom, kinds=kinds)
    if not names:
        chosen = [
            candidate
            for candidate in offered
            if recording.channels[candidate.channel].is_voltage and not is_bad(recording, candidate, bad)
        ]
        if not chosen:
            listing = ", ".join(channel.name for channel in recording.channels[:24])
            raise EegViewerError(f"No channel is a calibrated voltage; name the ones to use ({listing}).")
        return DerivedRecording(recording, chosen)
    shown = [derivation.name for derivation in offered]
    # In a referential montage 'Fp1' means the montage's Fp1-avg, not the recorded Fp1.
    referential = is_referential(montage)
    heads = [recording.channels[candidate.channel].name for candidate in offered] if referential else []
    chosen = []
    for name in names:
        index = _find(shown, name)
        if index is None:
            index = _find(heads, name)
        derivation = find_derivation(recording, name) if index is None else offered[index]
        if derivation is None:
            raise unknown("channel", name, shown)
        chosen.append(derivation)
    return DerivedRecording(recording, list(dict.fromkeys(chosen)), named=True)


def is_bad(recording: Recording, derivation: Derivation, bad: Collection[str]) -> bool:
    """Whether a derived channel uses a bad one, itself or in its reference."""
    return any(recording.channels[index].name in bad for index in (derivation.channel, *derivation.reference))
