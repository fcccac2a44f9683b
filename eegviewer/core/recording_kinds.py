"""What a recording is of: a mouse, a rat, or a person's scalp, sleep or intracranial EEG."""

import re
from dataclasses import dataclass

from eegviewer.core.kinds import EEG, EMG, EOG, kind_of
from eegviewer.core.montages import electrode
from eegviewer.core.parameters import Method
from eegviewer.core.recording import Recording


@dataclass(frozen=True)
class RecordingKind:
    """One kind of recording, with the habits of those who read it."""

    name: str
    """As it is stored in a review or a study."""
    title: str
    is_rodent: bool
    presets: tuple[str, ...]
    """The names of the presets that suit it, the best first."""
    detectors: tuple[str, ...]
    """The detectors that are offered first."""
    view: str
    """The name of the window's preset of filters, gain, page and polarity."""

    def preset_of(self, method: Method) -> str | None:
        """Return the name of the method's preset for this kind, or None if it has none."""
        return next((name for name in self.presets if name in method.presets), None)


MOUSE = RecordingKind(
    name="mouse",
    title="Mouse",
    is_rodent=True,
    presets=("mouse", "rodent"),
    detectors=("seizure", "swd", "spike"),
    view="rodent",
)
RAT = RecordingKind(
    name="rat",
    title="Rat",
    is_rodent=True,
    presets=("rat", "rodent"),
    detectors=("swd", "seizure", "spike"),
    view="rodent",
)
SCALP = RecordingKind(
    name="scalp",
    title="Scalp",
    is_rodent=False,
    presets=("scalp", "human"),
    detectors=("seizure", "spike", "swd"),
    view="clinical",
)
SLEEP = RecordingKind(
    name="sleep",
    title="Sleep",
    is_rodent=False,
    presets=("scalp", "human"),
    detectors=("spindle", "k-complex", "spike"),
    view="sleep",
)
INTRACRANIAL = RecordingKind(
    name="intracranial",
    title="Intracranial",
    is_rodent=False,
    presets=("intracranial", "human"),
    detectors=("seizure", "spike", "hfo"),
    view="intracranial",
)
RECORDING_KINDS = {kind.name: kind for kind in (MOUSE, RAT, SCALP, SLEEP, INTRACRANIAL)}

_SCALP_ELECTRODE = re.compile(r"fp[12z]|f[3478z]|t[78]|c[34z]|p[3478z]|o[12z]")
_CONTACT = re.compile(r"([a-z]+'?) ?(\d+)")
_PLAIN_PREFIXES = {"ch", "chan", "channel", "eeg", "ecog", "lfp", "e"}
"""Before a number, these name a channel and not an implanted electrode."""
_FULL_SCALP_ELECTRODES = 12
_FEWEST_CONTACTS = 4
_WORDS_IN_NAMES = (
    (MOUSE, {"mouse", "mice", "c57"}),
    (RAT, {"rat", "rats", "gaers", "wag", "wistar"}),
    (INTRACRANIAL, {"ieeg", "seeg"}),
)


@dataclass(frozen=True)
class KindProposal:
    """The kind that a file suggests, and the reason as words that follow "because"."""

    kind: RecordingKind
    reason: str
    is_guess: bool = False
    """Nothing in the file speaks for any kind."""


def propose_kind(recording: Recording) -> KindProposal:
    """Return the likeliest kind, judged by the names of the channels and of the file. No samples are read."""
    names = [electrode(channel.name) for channel in recording.channels if kind_of(channel) == EEG]
    other_kinds = {kind_of(channel) for channel in recording.channels}
    places = {part for name in names for part in name.split("-")}
    on_scalp = {place for place in places if _SCALP_ELECTRODE.fullmatch(place)}
    scalp_channels = [name for name in names if name.split("-")[0] in on_scalp]

    if len(on_scalp) >= _FULL_SCALP_ELECTRODES:
        return KindProposal(SCALP, "its channels are named by the 10-20 system")
    file_name = recording.path.stem.casefold() if recording.path else ""
    file_words = set(re.findall(r"c57|[a-z]+", file_name))
    for kind, words in _WORDS_IN_NAMES:
        if words & file_words:
            return KindProposal(kind, "of the file's name")
    # C3 and C4 are also contacts of a depth electrode C, or two of a rodent's numbered leads.
    if 2 * len(scalp_channels) > len(names):
        if other_kinds & {EOG, EMG}:
            return KindProposal(SLEEP, "it has a few scalp channels with EOG or EMG")
        return KindProposal(SCALP, "its channels are named by the 10-20 system")
    if _implanted_electrodes(places) > 1:
        return KindProposal(INTRACRANIAL, "its channels are numbered contacts of several electrodes")
    if EOG in other_kinds:
        return KindProposal(SLEEP, "it has an EOG")
    return KindProposal(RAT, "its channels have no names of the 10-20 system", is_guess=True)


def _implanted_electrodes(places: set[str]) -> int:
    """Return how many names, such as LH, come with enough numbered contacts to be a strip or a depth electrode."""
    matches = [match for place in places if (match := _CONTACT.fullmatch(place))]
    prefixes = [match[1] for match in matches if match[1] not in _PLAIN_PREFIXES]
    return sum(prefixes.count(prefix) >= _FEWEST_CONTACTS for prefix in set(prefixes))
