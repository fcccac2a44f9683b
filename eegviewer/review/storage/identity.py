"""Knowing a recording by what it holds, whatever it is called and wherever it lies."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.recording import Recording
from eegviewer.review.lineage import digest, with_lineage
from eegviewer.review.state import State, Version
from eegviewer.review.storage.retiming import TimeShift

RECORDING = "recording"
"""The fingerprint of the recording as it was at the last edit."""
TIME_BASE = "time_base"
"""Where a time line's files lay in the review's times. Absent while pauses were still closed up."""
_BLOCK_BYTES = 65536
_PROBES = 16
_PROBE_SAMPLES = 2048
_PROBE_CHANNELS = 4
_FEWEST_RISES = 128

Fingerprint = Mapping[str, Any]


def _file_print(path: Path) -> dict[str, Any]:
    if path.is_dir():
        sizes = sorted((file.name, file.stat().st_size) for file in path.iterdir() if file.is_file())
        return {"size": 0, "sha256": digest([size for size in sizes if not size[0].startswith(".")])}
    size, sha = path.stat().st_size, hashlib.sha256()
    with path.open("rb") as file:
        for offset in (0, size // 2, max(size - _BLOCK_BYTES, 0)):
            file.seek(offset)
            sha.update(file.read(_BLOCK_BYTES))
    return {"size": size, "sha256": sha.hexdigest()}


def _signal_print(recording: Recording, samples: int) -> str:
    """A digest of where the first `samples` rise, which no header, unit or annotation changes. Empty if flat."""
    if not 0 < samples <= recording.sample_count(0):
        return ""
    channels = recording.rate_groups()[0][:_PROBE_CHANNELS]
    length = min(_PROBE_SAMPLES, samples)
    with suppress(EegViewerError, OSError), np.errstate(invalid="ignore"):
        firsts = np.linspace(0, samples - length, _PROBES).astype(int).tolist()
        rises = np.array([np.diff(recording.read_samples(channels, at, at + length)) > 0 for at in firsts])
        if rises.sum() >= _FEWEST_RISES:
            return digest(samples, np.packbits(rises).tobytes())
    return ""


def key_of(fingerprint: Fingerprint) -> str:
    """The name under which a recording's copies on this computer are filed."""
    return digest(fingerprint.get("timeline") or fingerprint.get("signal") or fingerprint.get("sha256"))


class RecordingIdentity:
    """A recording's fingerprint and time base, against which a stored review is recognised and moved."""

    def __init__(self, recording: Recording, path: Path) -> None:
        self.recording = recording
        self.path = path
        self.time_base: dict[str, Any] = {"files": {part.key: part.onset for part in recording.parts}}
        self.fingerprint: dict[str, Any] = {"duration": recording.duration}
        if recording.identity:
            names = [channel.name for channel in recording.channels]
            self.fingerprint |= {"timeline": recording.identity, "channels": names}
            self.time_base["start"] = (
                recording.start.replace(tzinfo=None).isoformat() if recording.start else None
            )
            self.fingerprint["files"] = sorted(
                {digest(part.key, part.path.name)[:8] for part in recording.parts}
            )
        else:
            samples = recording.sample_count(0) if recording.channels else 0
            signal = _signal_print(recording, samples) if samples else ""
            self.fingerprint |= _file_print(path) | {"samples": samples, "signal": signal}

    def matches(self, state: State) -> bool:
        """Whether `state` is a review of this recording, which may have grown or got a new header since."""
        ours = self.fingerprint
        stored = state.values.get(RECORDING) or {}
        if "timeline" in ours or "timeline" in stored:
            joined_apart = ours.get("channels") == stored.get("channels") and self._shares_files(stored)
            return ours.get("timeline") == stored.get("timeline") or joined_apart
        # A small file may be a mere header, which is alike for different recordings.
        if self._same_file(stored) and (
            ours["size"] > _BLOCK_BYTES or not (stored.get("signal") and ours["signal"])
        ):
            return True
        signal = stored.get("signal")
        return bool(signal) and (
            signal == ours["signal"] or signal == _signal_print(self.recording, stored["samples"])
        )

    def _shares_files(self, stored: Fingerprint) -> bool:
        return not set(self.fingerprint.get("files", ())).isdisjoint(stored.get("files", ()))

    def _same_file(self, stored: Fingerprint) -> bool:
        return all(stored.get(key) == self.fingerprint.get(key) for key in ("size", "sha256"))

    def change_since(self, state: State) -> str:
        """A warning, if the signal may no longer be the one that was marked."""
        before = state.values.get(RECORDING)
        duration = self.recording.duration
        if not before:
            return ""
        closed_up = bool(self.recording.pauses) and "signal" not in before
        if self.matches(state) and ("timeline" in before or closed_up or before["duration"] == duration):
            return ""
        return (
            f"{self.path.name} has changed since it was reviewed (it lasted {before['duration']:g} s, now "
            f"{duration:g} s). Every mark is kept at its time; check that they still fit the signal."
        )

    def _move(self, state: State) -> TimeShift:
        before = state.values.get(TIME_BASE)
        if before is None:
            return TimeShift([(0.0, 0.0), *self.recording.pauses])
        files = self.time_base["files"]
        points = [(onset, files[key]) for key, onset in before["files"].items() if key in files]
        if not points and before.get("start") and self.time_base.get("start"):
            old, new = (datetime.fromisoformat(base["start"]) for base in (before, self.time_base))
            points = [(0.0, (old - new).total_seconds())]
        points.sort()
        # Files that all move alike need only the first of their points.
        shifts = [new - old for old, new in points]
        changes = [
            point for row, point in enumerate(points) if row == 0 or abs(shifts[row] - shifts[row - 1]) > 1e-9
        ]
        return TimeShift(changes)

    def brought_up_to_date(self, version: Version) -> Version:
        """The version in today's format, and in the recording's times as they are now."""
        version = with_lineage(version)
        state = version.state
        if state.values.get(TIME_BASE) == self.time_base:
            return version
        if move := self._move(state):
            state = move.state(state)
        return replace(version, state=replace(state, values={**state.values, TIME_BASE: self.time_base}))
