"""Knowing a recording by what it holds, whatever it is called and wherever it lies."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.recording import Recording
from eegviewer.core.signal_print import has_signal, identifies, is_irregular, signal_print
from eegviewer.review.later_files import with_later_files
from eegviewer.review.lineage import digest, with_lineage
from eegviewer.review.state import UNPLACED, State, Version
from eegviewer.review.storage.placement.following import followed
from eegviewer.review.storage.placement.layout import FileLayout
from eegviewer.review.storage.placement.misread_files import with_pauses_opened
from eegviewer.review.storage.placement.relocation import Relocation
from eegviewer.review.storage.placement.same_files import find_files, has_grown, hashed_name
from eegviewer.review.storage.retiming import TimeShift

RECORDING = "recording"
"""The fingerprint of the recording as it was at the last edit."""
TIME_BASE = "time_base"
"""Where a time line's files lay in the review's times. Absent while pauses were still closed up."""
_MOST_GROWN_TRIED = 30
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


def _first_channels(recording: Recording, samples: int) -> np.ndarray:
    """Stretches from all over the first `samples` of the first channels, as (stretches, channels, samples)."""
    channels = recording.rate_groups()[0][:_PROBE_CHANNELS]
    length = min(_PROBE_SAMPLES, samples)
    firsts = np.linspace(0, samples - length, _PROBES).astype(int).tolist()
    return np.array([recording.read_samples(channels, at, at + length) for at in firsts])


def _first_channels_print(recording: Recording, samples: int) -> str:
    """A digest of where the first channels rise, which is all that earlier releases knew. Empty if flat."""
    if not 0 < samples <= recording.sample_count(0):
        return ""
    with suppress(EegViewerError, OSError), np.errstate(invalid="ignore"):
        rises = np.diff(_first_channels(recording, samples)) > 0
        if rises.sum() >= _FEWEST_RISES:
            return digest(samples, np.packbits(rises).tobytes())
    return ""


def predates_prints(fingerprint: Fingerprint) -> bool:
    """Whether a fingerprint is from a release that knew files only by their names, or by their first channels."""
    return bool(fingerprint) and "prints" not in fingerprint


def _single_fingerprint(recording: Recording, path: Path) -> dict[str, Any]:
    try:
        fingerprint = _file_print(path)
    except OSError as error:
        raise EegViewerError(
            f"Cannot read {path}: {error.strerror or error}. If it has been moved, open it in its new place."
        ) from error
    samples = recording.sample_count(0) if recording.channels else 0
    fingerprint |= {
        "samples": samples,
        "signal": _first_channels_print(recording, samples) if samples else "",
    }
    with suppress(EegViewerError, OSError):
        fingerprint["prints"] = [signal_print(recording)]
    return fingerprint


def _timeline_fingerprint(recording: Recording) -> dict[str, Any]:
    return {
        "timeline": recording.identity,
        "channels": [channel.name for channel in recording.channels],
        "files": sorted({hashed_name(part.key, part.path.name) for part in recording.parts}),
        "prints": [part.signal for part in recording.parts if part.shown and identifies(part.signal)],
    }


def _stored_layout(state: State) -> FileLayout | None:
    """The layout that a review's times belong to; None if it is not the review of a time line."""
    time_base = state.values.get(TIME_BASE) or {}
    if "layout" in time_base:
        return FileLayout.from_plain(time_base["layout"])
    if time_base.get("files"):
        return FileLayout.of_earlier_release(time_base, state.values.get(RECORDING) or {})
    return None


def key_of(fingerprint: Fingerprint) -> str:
    """The name under which a recording's copies on this computer are filed."""
    return digest(fingerprint.get("timeline") or fingerprint.get("signal") or fingerprint.get("sha256"))


class RecordingIdentity:
    """A recording's fingerprint and time base, against which a stored review is recognised and moved."""

    def __init__(self, recording: Recording, path: Path) -> None:
        self.recording = recording
        self.path = path
        self.layout = FileLayout.of(recording)
        self.time_base: dict[str, Any] = {"files": {part.key: part.onset for part in recording.parts}}
        self.fingerprint: dict[str, Any] = {"duration": recording.duration}
        if recording.identity:
            self.time_base |= {"start": self.layout.start, "layout": self.layout.to_plain()}
            self.fingerprint |= _timeline_fingerprint(recording)
        else:
            self.fingerprint |= _single_fingerprint(recording, path)
            if recording.former_times:
                self.time_base["former_times"] = [list(point) for point in recording.former_times]

    def matches(self, state: State) -> bool:
        """Whether `state` is a review of this recording, which may have grown or got a new header since.

        A time line's may be of any other that has the same channels and shares a file with it.
        """
        ours = self.fingerprint
        stored = state.values.get(RECORDING) or {}
        if "timeline" in ours or "timeline" in stored:
            if ours.get("timeline") == stored.get("timeline"):
                return True
            same_channels = sorted(ours.get("channels", ())) == sorted(stored.get("channels", ()))
            return same_channels and self._shares_files(stored)
        if self._same_file(stored) and self._was_misread(stored):
            return True
        # A small file may be a mere header, which is alike for different recordings.
        if self._same_file(stored) and (
            ours["size"] > _BLOCK_BYTES or not (stored.get("signal") and ours["signal"])
        ):
            return True
        return self._has_signal_of(stored)

    def _was_misread(self, stored: Fingerprint) -> bool:
        """Whether a fingerprint is from a release that showed this file's signal otherwise."""
        return bool(self.recording.former_times) and predates_prints(stored)

    def _has_signal_of(self, stored: Fingerprint) -> bool:
        for signal in stored.get("prints", ()):
            if not has_signal(self.recording, signal):
                return False
            if identifies(signal):
                return True
        signal = stored.get("signal")
        if not signal or signal != _first_channels_print(self.recording, stored["samples"]):
            return False
        # First channels that hold only pulses are alike in the recordings of a whole rack.
        has_more_to_tell = any(map(identifies, self.fingerprint.get("prints", ())))
        return not has_more_to_tell or is_irregular(
            _first_channels(self.recording, stored["samples"]).swapaxes(0, 1)
        )

    def _shares_files(self, stored: Fingerprint) -> bool:
        if predates_prints(stored):
            return not set(self.fingerprint.get("files", ())).isdisjoint(stored.get("files", ()))
        if not set(self.fingerprint["prints"]).isdisjoint(stored["prints"]):
            return True
        # The one file that they share may have grown.
        rows = range(len(self.recording.parts))
        tries = islice(product(reversed(stored["prints"]), rows), _MOST_GROWN_TRIED)
        return any(has_grown(self.recording, row, signal) for signal, row in tries)

    def _same_file(self, stored: Fingerprint) -> bool:
        return all(stored.get(key) == self.fingerprint.get(key) for key in ("size", "sha256"))

    def change_since(self, state: State) -> str:
        """A warning, if the signal may no longer be the one that was marked."""
        before = state.values.get(RECORDING)
        duration = self.recording.duration
        if not before:
            return ""
        if "timeline" in before and self.recording.parts:
            return self._change_of_timeline(before)
        closed_up = (bool(self.recording.pauses) and "signal" not in before) or self._was_misread(before)
        if self.matches(state) and (closed_up or before["duration"] == duration):
            return ""
        return (
            f"{self.path.name} has changed since it was reviewed (it lasted {before['duration']:g} s, now "
            f"{duration:g} s). Every mark is kept at its time; check that they still fit the signal."
        )

    def _change_of_timeline(self, before: Fingerprint) -> str:
        """A warning, if the marks had to be placed without knowing the files by their signal."""
        if before["timeline"] == self.recording.identity or not predates_prints(before):
            return ""
        return (
            f"The marks were saved by an earlier release, on another time line than {self.path.name}. Their files "
            "were recognised only by name and clock time; check that the marks fit the signal."
        )

    def has_more_prints_than(self, state: State) -> bool:
        """Whether a stored review of this very time line lacks the print of a file that is known by now."""
        layout = _stored_layout(state)
        if layout is None or layout.timeline != self.layout.timeline:
            return False
        known = {file.key for file in self.layout.files if file.signal}
        return any(not file.signal and file.key in known for file in layout.files)

    def relocation_from(self, layout: FileLayout) -> Relocation:
        """The way from the times of an earlier layout of the time line to the present ones."""
        layout, pairs = find_files(layout, self.layout, self.recording)
        return Relocation(layout, self.layout, pairs)

    def brought_up_to_date(self, version: Version) -> Version:
        """The version in today's format, and in the recording's times as they are now."""
        version = with_lineage(version)
        state = version.state
        stored = state.values.get(TIME_BASE)
        if stored == self.time_base and not any(key.startswith(UNPLACED) for key in state.values):
            return version
        if self.recording.parts and (layout := _stored_layout(state)):
            if "layout" not in (stored or {}):
                state, layout = with_pauses_opened(state, self.relocation_from(layout), self.recording)
            return replace(version, state=self._followed(state, layout))
        if move := self._move_within_file(stored):
            state = move.state(state)
        return replace(version, state=replace(state, values={**state.values, TIME_BASE: self.time_base}))

    def _move_within_file(self, time_base: Mapping[str, Any] | None) -> TimeShift:
        """The way from the times of a single file's review, stored with this time base, to the present ones."""
        if time_base is None:
            return TimeShift([(0.0, 0.0), *self.recording.pauses])
        moved_before = time_base.get("former_times")
        if not moved_before:
            return TimeShift(self.recording.former_times)
        # The pauses close up again if the file that lists them is lost.
        return TimeShift(() if self.recording.former_times else [(new, old) for old, new in moved_before])

    def _followed(self, state: State, layout: FileLayout) -> State:
        """A time line's review, which was stored with `layout`, on the present files."""
        relocation = self.relocation_from(layout)
        known_rows = set(relocation.pairs.values())

        def way_back(earlier: FileLayout) -> Relocation:
            earlier_relocation = self.relocation_from(earlier)
            known_rows.update(earlier_relocation.pairs.values())
            return earlier_relocation

        state = followed(state, relocation, way_back)
        parts = self.recording.parts
        known_keys = {parts[row].key for row in known_rows}
        if later := [part for part in parts if part.shown and part.key not in known_keys]:
            state = with_later_files(state, later)

        # A file that cannot be read today keeps the print that the review had of it.
        files = list(self.layout.files)
        for before, now in relocation.pairs.items():
            if not files[now].signal:
                files[now] = files[now]._replace(signal=relocation.old.files[before].signal)
        time_base = self.time_base | {"layout": replace(self.layout, files=tuple(files)).to_plain()}
        return replace(state, values={**state.values, TIME_BASE: time_base})
