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
_OUTLIER_RATIO = 8
"""A channel this many times larger or smaller than the usual one is fitted on its own."""
_SWING_OF_ROW = 0.6
_SWING_OF_PANE = 0.22
"""A fitted swing fills the lesser of these two shares of a row's and the pane's height."""
EVENT_SHARE_OF_ROW = 0.94
"""An event that has been fitted fills at most this share of its row."""
_FIT_TOLERANCE = 1.15
"""By this factor a swing may exceed its room before the next round gain is taken."""
_MM_PER_INCH = 25.4
_USUAL_DOTS_PER_INCH = 96


def _screen_pixels_per_mm() -> float:
    """Return the resolution that the screen reports, or the usual one if that is implausible."""
    reported = QGuiApplication.primaryScreen().physicalDotsPerInch() / _MM_PER_INCH
    return reported if 2 < reported < 12 else _USUAL_DOTS_PER_INCH / _MM_PER_INCH


class Display(QObject):
    """The montage, channel order, filters and gains with which the signal is shown.

    `source` is the recording as stored, and `signals` is the same under the montage. A channel's index is
    always one into `signals`: `order` has all of them, `shown` those that are not hidden, and `rows` those on
    the screen.
    """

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
        self.gain_is_fixed = False
        """Whether the user has set the gain, so that nothing fits it until they ask again."""
        self.is_clinical = False
        """A clinical gain is fitted only on opening and when asked, and never follows an event or the window."""
        self.overlap = False
        """Whether a trace is drawn in full where it leaves its row."""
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
        eeg = (channel for channel in recording.channels if channel.is_voltage and kind_of(channel) == EEG)
        self.focus_name = next((channel.name for channel in eeg), "")
        self._swings: dict[str, float] = {}
        """The typical swing of each channel, by name."""
        self._event_ranges: Mapping[str, tuple[float, float]] = {}
        """The lowest and highest value of the event that is being read, by channel name."""
        self._fit_per_channel = False
        self.set_montage(RECORDED)
        self.fit(swings)

    def update(self, **values: Any) -> None:
        """Set attributes on which nothing else here depends."""
        vars(self).update(values)
        self.changed.emit()

    def set_montage(self, name: str) -> None:
        """Show the montage of this name, with its channels in their own order."""
        derivations = montage_derivations(
            self.source, name, bad=self.bad, custom=preference("montages", {}), kinds=self.kinds
        )
        self.montage = name
        self.signals = DerivedRecording(self.source, derivations)
        self.envelopes = Envelopes(self.signals, self.filters)
        names = [channel.name for channel in self.signals.channels]
        self._arrange_keeping_hidden(names, available=names)
        self.montage_changed.emit()

    def _arrange_keeping_hidden(self, order: Sequence[str], available: Sequence[str]) -> None:
        """Arrange a new montage's channels. Hidden ones stay so, unless none would be left."""
        self.arrange(order, () if self._hidden.issuperset(available) else self._hidden)

    def selection(self, names: Sequence[str]) -> DerivedRecording:
        """Return these channels of the montage as a recording; without names, all its good voltage channels."""
        return select_channels(
            self.source,
            names,
            self.montage,
            bad=self.bad,
            custom=preference("montages", {}),
            kinds=self.kinds,
        )

    def set_quality(self, bad: Collection[str], kinds: Mapping[str, str]) -> None:
        """Take up the bad channels and the channel kinds, and build again a montage that depends on them."""
        if (tuple(bad), kinds) == (self.bad, self.kinds):
            return
        self.bad = tuple(bad)
        self.kinds = kinds
        if self.montage != RECORDED:
            order = self.ordered_names
            self.set_montage(self.montage)
            self._arrange_keeping_hidden(order, available=self.ordered_names)
        self.changed.emit()

    def recorded(self, channel: int) -> Channel:
        """Return the recorded channel from which the channel with this index is derived."""
        return self.source.channels[self.signals.derivations[channel].channel]

    def kind(self, channel: int) -> str:
        """Return the kind, such as EEG or EMG, of the channel with this index."""
        return kind_of(self.recorded(channel), self.kinds)

    @property
    def usual(self) -> list[str]:
        """The names of the channels that detectors take by default: the good EEG, or else all good voltages."""
        channels = self.signals.channels
        good = [
            index for index, channel in enumerate(channels) if channel.is_voltage and not self.is_bad(index)
        ]
        good_eeg = [index for index in good if self.kind(index) == EEG]
        return [channels[index].name for index in good_eeg or good]

    def is_bad(self, channel: int) -> bool:
        """Return whether the channel with this index rests on one that is marked bad."""
        return bool(self.bad) and is_bad(self.source, self.signals.derivations[channel], self.bad)

    def show_band(self, low: float, high: float) -> None:
        """Retune the spectrogram if a detector's band, in Hz, lies outside it."""
        if low >= self.spectrogram.high or high <= self.spectrogram.low:
            window = min(10 / max(low, 1), 1.0)  # Ten cycles of the lowest frequency, and 1 s at most.
            self.update(spectrogram=SpectrogramSettings(window, 0, high * 1.2), colour_range=None)

    def set_filters(self, filters: Filters) -> None:
        """Show the signal through these filters."""
        self.update(filters=filters, envelopes=Envelopes(self.signals, filters))

    def arrange(self, order: Sequence[str], hidden: Collection[str]) -> None:
        """Order and hide channels, by name. Those that `order` leaves out come last."""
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
        """The names of all channels, hidden ones too, from top to bottom."""
        return [self.signals.channels[index].name for index in self.order]

    @property
    def hidden(self) -> frozenset[str]:
        """The names of the channels that the user has hidden."""
        return frozenset(self._hidden)

    @property
    def rows(self) -> list[int]:
        """The channels on the screen, top to bottom, as indices into `signals`."""
        return self.shown[self.first_row : self.first_row + self.most_rows]

    def scroll_rows(self, by: int) -> None:
        """Scroll down by so many channels, as far as there are any. Even 0 refits a rodent's gain and signals a
        change.
        """
        self.first_row = max(min(self.first_row + by, len(self.shown) - self.most_rows), 0)
        if self.fits_events:
            self._refit()
        self.changed.emit()

    def set_most_rows(self, count: int) -> None:
        """Set how many channels are on the screen at once."""
        self.most_rows = max(1, count)
        self.scroll_rows(0)

    @property
    def focus(self) -> int:
        """The index of the channel that the spectrogram and the score follow."""
        for index in self.order:
            if self.signals.channels[index].name == self.focus_name:
                return index
        return self.shown[0]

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
        if not visible:
            self.scroll_rows(place - self.first_row - self.most_rows // 2)
        elif moved:
            self.scroll_rows(0)

    def units_per_mm(self, channel: Channel) -> float:
        """Return a channel's scale on the screen, in its own unit (usually µV) per mm."""
        return self.gain * self.factors.get(channel.name, 1.0)

    def set_gain(self, gain: float) -> None:
        """Set the common gain in µV/mm, and stop fitting it."""
        self.gain_is_fixed = True
        self.update(gain=min(max(gain, 1e-6), 1e9))

    def step_gain(self, larger: bool) -> None:
        """Change the gain to the next round value that makes the traces larger, or smaller."""
        ladder = sorted(
            {round_up(self.gain * factor, GAIN_STEPS) for factor in (0.5, 0.6, 0.7, 0.8, 1, 1.01)}
        )
        below = [value for value in ladder if value < self.gain * 0.999]
        self.set_gain(below[-1] if larger else ladder[-1])

    def scale_channel(self, name: str, factor: float | None) -> None:
        """Multiply one channel's units per mm by `factor`. None returns it to the common gain."""
        self.gain_is_fixed = True
        self.factors[name] = self.factors.get(name, 1.0) * factor if factor else 1.0
        self.changed.emit()

    def set_height(self, pixels: float) -> None:
        """Take up the height of the trace's plot, to which the gain is fitted."""
        self._height = pixels
        self.scroll_rows(0)

    def fit(self, swings: np.ndarray, *, per_channel: bool = False) -> None:
        """Choose gains that suit these swings, and keep a rodent's fitted until the user sets one.

        `swings` has the typical peak-to-peak amplitude of each channel of `signals`, in its own unit.
        """
        self._swings = {
            channel.name: float(swing)
            for channel, swing in zip(self.signals.channels, swings, strict=True)
            if swing
        }
        self._fit_per_channel = per_channel
        self._event_ranges = {}
        self.gain_is_fixed = False
        self._refit()
        self.changed.emit()

    def set_clinical(self, clinical: bool) -> None:
        """Say whether this is a person's recording, whose gain never changes by itself."""
        if clinical != self.is_clinical:
            self.fit_event({})
            self.is_clinical = clinical
            self.changed.emit()

    @property
    def fits_events(self) -> bool:
        """Whether the gain follows the event that is being read, and the room that a row has."""
        return not (self.gain_is_fixed or self.is_clinical)

    @property
    def is_fitted_to_event(self) -> bool:
        """Whether the gain in force is that of an event, and not that of the background."""
        return self.fits_events and bool(self._event_ranges)

    def event_range(self, channel: Channel) -> tuple[float, float] | None:
        """Return the lowest and highest value of the event to which the gain is fitted; None without one."""
        return self._event_ranges.get(channel.name) if self.fits_events else None

    def fit_event(self, ranges: Mapping[str, tuple[float, float]]) -> None:
        """Shrink the traces until an event fits its rows, if the gain follows events. With none, go back.

        `ranges` has the event's lowest and highest value, by channel name and in the channel's unit.
        """
        if self.fits_events and ranges != self._event_ranges:
            self._event_ranges = ranges
            self._refit()
            self.changed.emit()

    def _refit(self) -> None:
        """Set the common gain from the EEG, and give a gain of its own to each channel that it does not suit."""
        channels = self.signals.channels
        swings = {
            index: self._swings[channel.name]
            for index, channel in enumerate(channels)
            if channel.name in self._swings
        }
        if not swings:
            return
        row_mm = self._height / len(self.rows) / self.pixels_per_mm
        room_mm = min(_SWING_OF_ROW * row_mm, _SWING_OF_PANE * self._height / self.pixels_per_mm)

        def gain_for(swing: float, sharing: Collection[int]) -> float:
            ranges = [self._event_ranges.get(channels[index].name, (0.0, 0.0)) for index in sharing]
            for_event = max((high - low for low, high in ranges), default=0.0) / (EVENT_SHARE_OF_ROW * row_mm)
            return round_up(max(swing / room_mm / _FIT_TOLERANCE, for_event), GAIN_STEPS)

        voltages = [index for index in swings if channels[index].is_voltage]
        eeg = [index for index in voltages if self.kind(index) == EEG]
        ascending = sorted(swings[index] for index in eeg or voltages or swings)
        median_swing = ascending[(len(ascending) - 1) // 2]
        alike = [
            index for index in voltages if 1 / _OUTLIER_RATIO < swings[index] / median_swing < _OUTLIER_RATIO
        ]
        # A convulsion's EMG must not shrink the EEG.
        deciding = [index for index in alike if (index in eeg or not eeg) and not self.is_bad(index)]
        self.gain = gain_for(median_swing, deciding)

        for index, swing in swings.items():
            if self._fit_per_channel or index not in alike:
                gain = gain_for(swing, [index])
            elif index in deciding or self.is_bad(index):
                gain = self.gain
            else:
                gain = gain_for(median_swing, [index])
            self.factors[channels[index].name] = gain / self.gain
