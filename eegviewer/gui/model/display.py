"""How the signal is shown: montage, channel order, filters and scales."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QGuiApplication

from eegviewer.core.errors import EegViewerError
from eegviewer.core.filters import Filters
from eegviewer.core.kinds import ECG, EEG, EMG, EOG, OTHER, STIMULUS, kind_of
from eegviewer.core.montages import (
    BUILT_IN,
    RECORDED,
    DerivedRecording,
    is_bad,
    is_referential,
    montage_derivations,
    select_channels,
    with_polygraphy,
)
from eegviewer.core.recording import Channel, Recording
from eegviewer.core.settings import preference
from eegviewer.features.envelopes import Envelopes
from eegviewer.features.spectral.spectrogram import SpectrogramSettings
from eegviewer.gui.model.clock import round_up
from eegviewer.gui.model.page_layout import clinical_layout, plain_layout, reading_order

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
_POLYGRAPHY = (ECG, EOG, EMG, STIMULUS)
"""The kinds of channel that a person's page keeps under every built-in montage."""
_HIGHEST_EMG_GAIN = 2.0
"""µV/mm. At a higher gain, a relaxed chin would look tense."""
_SHARE_OF_ROW_BY_KIND = {ECG: 0.9, EMG: 0.4}
_MM_PER_INCH = 25.4
_USUAL_DOTS_PER_INCH = 96


def _screen_pixels_per_mm() -> float:
    """Return the resolution that the screen reports, or the usual one if that is implausible."""
    reported = QGuiApplication.primaryScreen().physicalDotsPerInch() / _MM_PER_INCH
    return reported if 2 < reported < 12 else _USUAL_DOTS_PER_INCH / _MM_PER_INCH


@dataclass(frozen=True)
class EpochGrid:
    """Epochs of `length` seconds, counted from the second `origin`."""

    origin: float
    length: float

    def number_at(self, time: float) -> int:
        """Return the number of the epoch that holds this time. The one that starts at `origin` is 1."""
        return math.floor((time - self.origin) / self.length) + 1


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
        self.kind_filters: Mapping[str, Filters] = {}
        """For the kinds of channel, such as EMG, that have a high-pass and low-pass of their own."""
        self.gain = 10.0
        """µV/mm."""
        self.factors: dict[str, float] = {}
        """By channel name, for those whose scale is a multiple of `gain`."""
        self.gain_is_fixed = False
        """Whether the user has set the gain, so that nothing fits it until they ask again."""
        self.is_clinical = False
        """A clinical gain is fitted only on opening and when asked, and never follows an event or the window."""
        self.is_implanted = False
        """Whether a person's channels are contacts on shafts, strips or grids."""
        self.epochs: EpochGrid | None = None
        """Those that are being scored, if any are."""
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
        if self.is_clinical:
            kept = _POLYGRAPHY if name in BUILT_IN or is_referential(name) else (ECG,)
            derivations = with_polygraphy(self.source, derivations, kept, self.kinds)
        self.montage = name
        self.signals = DerivedRecording(self.source, derivations)
        self._drawn: Recording = self.signals
        self._read_kinds()
        names = self.default_order
        self._arrange_keeping_hidden(names, available=names)
        self.montage_changed.emit()

    def _read_kinds(self) -> None:
        """Work out each channel's kind, and the filters that follow from it."""
        self._kinds = [
            kind_of(self.recorded(index), self.kinds) for index in range(len(self.signals.channels))
        ]
        self._renew_envelopes()

    def _renew_envelopes(self) -> None:
        self.envelopes = Envelopes(self._drawn, self.filters, self.own_filters)

    def draw_from(self, drawn: Recording) -> None:
        """Draw the montage's channels from this version of them, such as one whose reference spares dead leads."""
        if drawn is not self._drawn:
            self._drawn = drawn
            self._renew_envelopes()
            self.changed.emit()

    @property
    def default_order(self) -> list[str]:
        """The names of all channels from top to bottom, as they are until the user moves one."""
        names = [channel.name for channel in self.signals.channels]
        is_referenced = is_referential(self.montage)
        if not self.is_clinical or (self.montage not in BUILT_IN and not is_referenced):
            return names
        return reading_order(
            names, self._kinds, is_implanted=self.is_implanted, is_re_referenced=is_referenced
        )

    def _rebuild(self) -> None:
        """Build the montage again. An order that the user gave the channels stays."""
        order = self.ordered_names if self._is_rearranged else ()
        self.set_montage(self.montage)
        self._arrange_keeping_hidden(order, available=self.ordered_names)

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
            self._rebuild()
        else:
            self._read_kinds()
            self._lay_out()
        self.changed.emit()

    def recorded(self, channel: int) -> Channel:
        """Return the recorded channel from which the channel with this index is derived."""
        return self.source.channels[self.signals.derivations[channel].channel]

    def kind(self, channel: int) -> str:
        """Return the kind, such as EEG or EMG, of the channel with this index."""
        return self._kinds[channel]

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

    def set_filters(self, filters: Filters, by_kind: Mapping[str, Filters] | None = None) -> None:
        """Show the signal through these filters. `by_kind`, if it is given, replaces `kind_filters`."""
        self.filters = filters
        if by_kind is not None:
            self.kind_filters = dict(by_kind)
        self._renew_envelopes()
        self.changed.emit()

    @property
    def own_filters(self) -> dict[str, Filters]:
        """The filters of the channels whose kind has its own, by channel name. The notch is common to all."""
        return {
            channel.name: replace(self.kind_filters[kind], notch=self.filters.notch)
            for channel, kind in zip(self.signals.channels, self._kinds, strict=True)
            if kind in self.kind_filters
        }

    @property
    def channel_filters(self) -> tuple[Filters, ...]:
        """The filters through which each channel of `signals` is shown."""
        own_filters = self.own_filters
        return tuple(own_filters.get(channel.name, self.filters) for channel in self.signals.channels)

    def arrange(self, order: Sequence[str], hidden: Collection[str]) -> None:
        """Order and hide channels, by name. Those that `order` leaves out come last."""
        index = {channel.name: number for number, channel in enumerate(self.signals.channels)}
        default_order = self.default_order
        names = [name for name in dict.fromkeys([*order, *default_order]) if name in index]
        shown = [index[name] for name in names if name not in hidden]
        if not shown:
            raise EegViewerError("At least one channel must stay visible.")
        self.order = [index[name] for name in names]
        self._is_rearranged = names != default_order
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
        self._lay_out()
        if self.fits_events:
            self._refit()
        self.changed.emit()

    def _lay_out(self) -> None:
        """Set `layout`, which has the place and ink of each of `rows`."""
        if not self.is_clinical:
            self.layout = plain_layout(len(self.rows))
            return
        self.layout = clinical_layout(
            [self.signals.channels[index].name for index in self.shown],
            [self.kind(index) for index in self.shown],
            slice(self.first_row, self.first_row + self.most_rows),
            is_implanted=self.is_implanted,
        )

    @property
    def _row_mm(self) -> float:
        return self._height / self.layout.height / self.pixels_per_mm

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

    def points_down(self, channel: int) -> bool:
        """Return whether positive values go down. A person's ECG, oxygen and the like always go up."""
        return self.negative_up and not (self.is_clinical and self.kind(channel) in (ECG, STIMULUS, OTHER))

    def set_gain(self, gain: float) -> None:
        """Set the common gain in µV/mm, and stop fitting it. A person's ECG, EMG and the like keep their scales."""
        gain = min(max(gain, 1e-6), 1e9)
        if self.is_clinical and any(self.kind(index) == EEG for index in self.shown):
            for channel in self.source.channels:
                if kind_of(channel, self.kinds) not in (EEG, EOG):
                    self.factors[channel.name] = self.units_per_mm(channel) / gain
        self.gain_is_fixed = True
        self.update(gain=gain)

    def shrink_to_rows(self, swings: np.ndarray) -> None:
        """Make the traces smaller, if need be, until the usual EEG channel fits its row. `swings` are as for `fit`."""
        usual = self.usual
        pairs = zip(self.signals.channels, swings, strict=True)
        eeg_swings = [swing for channel, swing in pairs if swing and channel.name in usual]
        if eeg_swings:
            needed = round_up(float(np.median(eeg_swings)) / self._row_mm / _FIT_TOLERANCE, GAIN_STEPS)
            self.set_gain(max(self.gain, needed))

    def set_kind_gain(self, kind: str, gain: float) -> None:
        """Give every channel of this kind a gain in µV/mm."""
        for index, channel in enumerate(self.signals.channels):
            if self.kind(index) == kind and channel.is_voltage:
                self.factors[channel.name] = gain / self.gain
        self.update(gain_is_fixed=True)

    def fit_polygraphy(self, swings: Mapping[str, float]) -> None:
        """Give a person's ECG, EMG and other channels beside EEG and EOG the gains that suit their rows.

        `swings` has their typical peak-to-peak amplitudes, by name.
        """
        for index, channel in enumerate(self.signals.channels):
            if swings.get(channel.name) and self.kind(index) not in (EEG, EOG):
                self.factors[channel.name] = self._polygraphy_gain(index, swings[channel.name]) / self.gain
        self.changed.emit()

    def _polygraphy_gain(self, channel: int, swing: float) -> float:
        kind = self.kind(channel)
        room_mm = _SHARE_OF_ROW_BY_KIND.get(kind, _SWING_OF_ROW) * self._row_mm
        gain = round_up(swing / room_mm, GAIN_STEPS)
        return (
            max(gain, _HIGHEST_EMG_GAIN)
            if kind == EMG and self.signals.channels[channel].is_voltage
            else gain
        )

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

    def set_clinical(self, clinical: bool, *, is_implanted: bool = False) -> None:
        """Say whether this is a person's recording, whose page is in groups and whose gain never changes by itself."""
        if (clinical, is_implanted) != (self.is_clinical, self.is_implanted):
            self.fit_event({})
            self.is_clinical = clinical
            self.is_implanted = is_implanted
            if self.montage == RECORDED:
                self.arrange(self.ordered_names if self._is_rearranged else (), self._hidden)
            else:
                self._rebuild()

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
        row_mm = self._row_mm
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
            if self.is_clinical and eeg and self.kind(index) in _SHARE_OF_ROW_BY_KIND:
                gain = self._polygraphy_gain(index, swing)
            elif self._fit_per_channel or index not in alike:
                gain = gain_for(swing, [index])
            elif index in deciding or self.is_bad(index):
                gain = self.gain
            else:
                gain = gain_for(median_swing, [index])
            self.factors[channels[index].name] = gain / self.gain
