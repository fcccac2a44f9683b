"""How the signal is shown: montage, channel order, filters and scales."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QGuiApplication

from eegviewer.core.errors import EegViewerError
from eegviewer.core.filters import Filters
from eegviewer.core.kinds import EEG, kind_of
from eegviewer.core.montages import RECORDED, DerivedRecording, is_bad, montage_derivations, select_channels
from eegviewer.core.recording import Channel, Recording
from eegviewer.core.settings import preference
from eegviewer.features.envelopes import Envelopes
from eegviewer.features.spectral.spectrogram import SpectrogramSettings
from eegviewer.gui.model.clock import round_up

GAIN_STEPS = (1, 1.5, 2, 3, 5, 7, 10)
_OUTLIER = 8
"""A channel this many times larger or smaller than the usual one is fitted on its own."""


def _screen_pixels_per_mm() -> float:
    reported = QGuiApplication.primaryScreen().physicalDotsPerInch() / 25.4
    return reported if 2 < reported < 12 else 96 / 25.4


class Display(QObject):
    changed = Signal()
    montage_changed = Signal()

    def __init__(
        self, parent: QObject, recording: Recording, bad: Collection[str], swings: np.ndarray
    ) -> None:
        super().__init__(parent)
        self.source = recording
        self.bad = tuple(bad)
        self.kinds: Mapping[str, str] = {}
        """Those that the user has set, by recorded channel."""
        self.filters = Filters()
        self.gain = 10.0
        """µV/mm."""
        self.factors: dict[str, float] = {}
        """By channel name, for those whose scale is a multiple of `gain`."""
        self.negative_up = False
        self.grid = True
        self.spectrogram = SpectrogramSettings()
        self.colour_range: tuple[float, float] | None = None
        self.colour_map = "viridis"
        self.pixels_per_mm = preference("pixels_per_mm", _screen_pixels_per_mm())
        self.most_rows = 32
        self.first_row = 0
        self._height = 400.0
        self._hidden: set[str] = set()
        self.focus_name = next((c.name for c in recording.channels if c.is_voltage and kind_of(c) == EEG), "")
        self._fitting: dict[str, float] = {}
        self.set_montage(RECORDED)
        self.fit(swings)

    def update(self, **values: Any) -> None:
        """Set attributes on which nothing else here depends."""
        vars(self).update(values)
        self.changed.emit()

    def set_montage(self, name: str) -> None:
        derivations = montage_derivations(
            self.source, name, bad=self.bad, custom=preference("montages", {}), kinds=self.kinds
        )
        self.montage = name
        self.signals = DerivedRecording(self.source, derivations)
        self.envelopes = Envelopes(self.signals, self.filters)
        names = [channel.name for channel in self.signals.channels]
        self.arrange(names, self._hidden if not self._hidden.issuperset(names) else ())
        self.montage_changed.emit()

    def selection(self, names: Sequence[str]) -> DerivedRecording:
        """These channels of the montage on show; with none, all its good voltage channels."""
        return select_channels(
            self.source,
            names,
            self.montage,
            bad=self.bad,
            custom=preference("montages", {}),
            kinds=self.kinds,
        )

    def set_quality(self, bad: Collection[str], kinds: Mapping[str, str]) -> None:
        if (tuple(bad), kinds) == (self.bad, self.kinds):
            return
        self.bad = tuple(bad)
        self.kinds = kinds
        if self.montage != RECORDED:
            order = self.ordered_names
            self.set_montage(self.montage)
            self.arrange(order, self._hidden if not self._hidden.issuperset(self.ordered_names) else ())
        self.changed.emit()

    def recorded(self, channel: int) -> Channel:
        """The one that a channel of `signals` starts from."""
        return self.source.channels[self.signals.derivations[channel].channel]

    def kind(self, channel: int) -> str:
        return kind_of(self.recorded(channel), self.kinds)

    @property
    def usual(self) -> list[str]:
        """The channels that detectors take unless others are chosen."""
        good = [
            (i, c.name) for i, c in enumerate(self.signals.channels) if c.is_voltage and not self.is_bad(i)
        ]
        return [name for index, name in good if self.kind(index) == EEG] or [name for _, name in good]

    def is_bad(self, channel: int) -> bool:
        return bool(self.bad) and is_bad(self.source, self.signals.derivations[channel], self.bad)

    def show_band(self, low: float, high: float) -> None:
        """Retune the spectrogram if a detector's band lies outside it."""
        if low >= self.spectrogram.high or high <= self.spectrogram.low:
            self.update(
                spectrogram=SpectrogramSettings(min(10 / max(low, 1), 1.0), 0, high * 1.2), colour_range=None
            )

    def set_filters(self, filters: Filters) -> None:
        self.update(filters=filters, envelopes=Envelopes(self.signals, filters))

    def arrange(self, order: Sequence[str], hidden: Collection[str]) -> None:
        """Channels that `order` leaves out come last."""
        index = {channel.name: number for number, channel in enumerate(self.signals.channels)}
        names = [name for name in dict.fromkeys([*order, *index]) if name in index]
        shown = [index[name] for name in names if name not in hidden]
        if not shown:
            raise EegViewerError("At least one channel must stay visible.")
        self.order = [index[name] for name in names]
        self.shown = shown
        self._hidden = set(hidden)
        self.scroll_rows(0)

    @property
    def ordered_names(self) -> list[str]:
        return [self.signals.channels[index].name for index in self.order]

    @property
    def hidden(self) -> frozenset[str]:
        return frozenset(self._hidden)

    @property
    def rows(self) -> list[int]:
        """The channels on the screen, top to bottom, as indices into `signals`."""
        return self.shown[self.first_row : self.first_row + self.most_rows]

    def scroll_rows(self, by: int) -> None:
        self.first_row = max(min(self.first_row + by, len(self.shown) - self.most_rows), 0)
        self._refit()
        self.changed.emit()

    def set_most_rows(self, count: int) -> None:
        self.most_rows = max(1, count)
        self.scroll_rows(0)

    @property
    def focus(self) -> int:
        """The channel that the spectrogram and the score follow."""
        return next(
            (i for i in self.order if self.signals.channels[i].name == self.focus_name), self.shown[0]
        )

    def reveal(self, names: Sequence[str]) -> None:
        """Bring one of these channels onto the screen and into focus."""
        places = {self.signals.channels[index].name: place for place, index in enumerate(self.shown)}
        present = [name for name in names if name in places]
        if not present:
            return
        moved = self.focus_name not in present
        if moved:
            self.focus_name = present[0]
        place = places[self.focus_name]
        visible = self.first_row <= place < self.first_row + self.most_rows
        if moved or not visible:
            self.scroll_rows(0 if visible else place - self.first_row - self.most_rows // 2)

    def units_per_mm(self, channel: Channel) -> float:
        return self.gain * self.factors.get(channel.name, 1.0)

    def set_gain(self, gain: float) -> None:
        self._fitting = {}
        self.update(gain=min(max(gain, 1e-6), 1e9))

    def step_gain(self, larger: bool) -> None:
        """To the next round value that makes the traces larger or smaller."""
        ladder = sorted(
            {round_up(self.gain * factor, GAIN_STEPS) for factor in (0.5, 0.6, 0.7, 0.8, 1, 1.01)}
        )
        below = [value for value in ladder if value < self.gain * 0.999]
        self.set_gain(below[-1] if larger else ladder[-1])

    def scale_channel(self, name: str, factor: float | None) -> None:
        """None returns it to the common gain."""
        self._fitting = {}
        self.factors[name] = self.factors.get(name, 1.0) * factor if factor else 1.0
        self.changed.emit()

    def set_height(self, pixels: float) -> None:
        self._height = pixels
        self.scroll_rows(0)

    def fit(self, swings: np.ndarray, *, each: bool = False) -> None:
        """Choose gains from the typical swing of each of `signals`, and keep them fitted until one is set."""
        self._fitting = {
            c.name: float(swing) for c, swing in zip(self.signals.channels, swings, strict=True) if swing
        }
        self._fit_each = each
        self.scroll_rows(0)

    def _refit(self) -> None:
        channels = [channel for channel in self.signals.channels if channel.name in self._fitting]
        if not channels:
            return
        room = min(0.6 * self._height / len(self.rows), 0.22 * self._height) / self.pixels_per_mm
        usual = sorted([self._fitting[c.name] for c in channels if c.is_voltage] or self._fitting.values())
        typical = usual[(len(usual) - 1) // 2]
        self.gain = round_up(typical / room / 1.15, GAIN_STEPS)
        for channel in channels:
            swing = self._fitting[channel.name]
            apart = self._fit_each or not channel.is_voltage or not 1 / _OUTLIER < swing / typical < _OUTLIER
            self.factors[channel.name] = (
                round_up(swing / room / 1.15, GAIN_STEPS) / self.gain if apart else 1.0
            )
