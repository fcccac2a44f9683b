"""What a channel records: as the user says, or the file, or else as its label suggests."""

import re
from collections.abc import Mapping

from eegviewer.core.errors import unknown
from eegviewer.core.recording import Channel

EEG, EMG, ECG, EOG, STIMULUS, OTHER = KINDS = ("EEG", "EMG", "ECG", "EOG", "stimulus", "other")

_BRAIN = r"eeg|ecog|lfp"
# The order matters: clinical files call a heart lead 'EEG EKG1-REF', and a rat's 'EEG stim side' is EEG.
_LABELS = (
    (EMG, r"emg|\b(chin|neck|nuchal|muscle|(sub)?mental(is)?|tibialis|legs?|[lr]leg|masseter)\b"),
    (ECG, r"e[ck]g|\b(heart|cardiac)\b"),
    (EOG, r"eog|\beyes?\b|^(eeg |pol )?[lr]oc( ref| le| [am] \d)?$|^e [12] [am] [12]$"),
    (STIMULUS, r"photic|\b(trig(ger)?s?|status|ttl)\b"),
    (OTHER, r"\b(resp(iration|iratory)?|s[ap]o 2|pleth|ppg|airflow|snore|thorax|abdo(men)?)\b"),
    (EEG, _BRAIN),
    (STIMULUS, r"stim|trig|\b(sti|laser|opto|sync|mark(er)?s?|events?)\b"),
    (
        OTHER,
        r"\b(temperature|activity|acc(el\w*|[xyz])?|gyro\w*|battery|pressure|flow|signal strength)\b|^temp$",
    ),
)


def parse_kind(text: str) -> str:
    """The one of `KINDS` that the text names, however it is capitalised."""
    wanted = text.strip().casefold().replace("ekg", "ecg")
    for kind in KINDS:
        if kind.casefold() == wanted:
            return kind
    raise unknown("channel kind", text, KINDS)


def kind_of(channel: Channel, overrides: Mapping[str, str] | None = None) -> str:
    """What a channel records, as one of `KINDS`. A voltage with no other sign is EEG.

    `overrides` are the user's kinds, by channel name.
    """
    if stated_kind := (overrides or {}).get(channel.name) or channel.kind:
        return stated_kind
    words = " ".join(re.findall(r"[^\W\d_]+|\d+", (channel.label or channel.name).casefold()))
    for kind, pattern in _LABELS:
        if re.search(pattern, words):
            return kind
    return EEG if channel.is_voltage or not channel.unit else OTHER
