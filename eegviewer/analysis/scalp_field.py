"""The voltage over the scalp: which channels give it, reading it, and filling in between the electrodes."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from eegviewer.core.electrode_positions import angles_between, on_the_head, position_of, seen_from_above
from eegviewer.core.errors import EegViewerError
from eegviewer.core.filters import Filters, read_filtered
from eegviewer.core.kinds import EEG, kind_of
from eegviewer.core.montages import electrode
from eegviewer.core.recording import Recording

FEWEST_MAPPED = 8
"""Electrodes that a map needs."""
MAP_PIXELS = 200
_MARGIN = 1.12
"""A map reaches this many times as far from the vertex as its lowest electrode."""
_STIFFNESS = 3
_LEGENDRE_TERMS = 50
_REGULARISATION = 1e-7
_ONLY_ON_THE_SCALP = re.compile(r"fp[12]|[a-z]+z")
"""Names that no contact of an implanted electrode has, as it may have F3 or T8."""


@dataclass(frozen=True)
class ScalpElectrodes:
    """The recorded channels that have a known place on the scalp, all of one rate."""

    channels: tuple[int, ...]
    """Indices in the recording. A row is a place in this list."""
    names: tuple[str, ...]
    """Each electrode as the file spells it, without its reference: T3 for EEG T3-REF."""

    @cached_property
    def positions(self) -> np.ndarray:
        """A unit vector for each row."""
        return np.array([position_of(name) for name in self.names])

    @property
    def radius(self) -> float:
        """How far a map reaches from the vertex, where the circle through Fpz, T7 and Oz is at 1."""
        return _MARGIN * max(float(np.hypot(*seen_from_above(self.positions).T).max()), 1.0)

    @property
    def by_chain(self) -> list[int]:
        """The rows in chains from front to back: left outer, left inner, midline, right inner, right outer."""
        across, forward = seen_from_above(self.positions).T

        def chain(row: int) -> float:
            is_outer = np.hypot(across[row], forward[row]) > 0.95
            return np.sign(across[row].round(6)) * (2 if is_outer else 1)

        return sorted(range(len(self.names)), key=lambda row: (chain(row), -forward[row].round(6)))


def electrodes_in(channel_name: str) -> list[str]:
    """Return the scalp electrodes of a channel: one for 'EEG T3-REF' or 'C3-M2', two for 'F7-T3', or none."""
    words = [word for word in re.split(r"[\s_.\-]+", channel_name) if word]
    parts = electrode(channel_name).split("-")[:2]
    if position_of(parts[0]) is None:
        return []
    return [word for word in words if electrode(word) in parts and position_of(word) is not None]


def scalp_electrodes(
    recording: Recording, bad: Collection[str] = (), kinds: Mapping[str, str] | None = None
) -> ScalpElectrodes:
    """Return the good EEG channels with names of the 10-20 or 10-10 system. Raises if they give no field."""
    named = {
        index: parts
        for index, channel in enumerate(recording.channels)
        if channel.is_voltage
        and channel.name not in bad
        and kind_of(channel, kinds) == EEG
        and (parts := electrodes_in(channel.name))
    }
    references = {electrode(names[1]) for names in named.values() if len(names) > 1}
    if len(references) > 1:
        named = {index: names for index, names in named.items() if len(names) == 1}

    by_place: dict[tuple[float, ...], int] = {}
    for index in max(recording.rate_groups(named), key=len, default=[]):
        by_place.setdefault(tuple(np.asarray(position_of(named[index][0]))), index)
    channels = tuple(by_place.values())
    names = tuple(named[index][0] for index in channels)

    if len(names) < FEWEST_MAPPED and len(references) > 1:
        raise EegViewerError("This recording is bipolar, and a voltage map needs a common reference.")
    if len(names) < FEWEST_MAPPED or not any(_ONLY_ON_THE_SCALP.fullmatch(name.lower()) for name in names):
        raise EegViewerError(
            f"A voltage map needs {FEWEST_MAPPED} or more good channels on the scalp, "
            "named by the 10-20 or 10-10 system."
        )
    return ScalpElectrodes(channels, names)


def electrodes_if_any(
    recording: Recording, bad: Collection[str] = (), kinds: Mapping[str, str] | None = None
) -> ScalpElectrodes | None:
    """Return what `scalp_electrodes` does, or None for a recording that gives no field."""
    try:
        return scalp_electrodes(recording, bad, kinds)
    except EegViewerError:
        return None


@dataclass(frozen=True, eq=False)
class FieldStretch:
    """A stretch of the scalp's voltages against their average."""

    times: np.ndarray
    """Seconds."""
    voltages: np.ndarray
    """µV, with a row for each electrode; NaN where it has no signal."""

    def at(self, time: float) -> np.ndarray:
        """Return each electrode's voltage at the sample nearest to this second."""
        return self.voltages[:, np.abs(self.times - time).argmin()]


def read_field(
    recording: Recording, electrodes: ScalpElectrodes, centre: float, reach: float, filters: Filters
) -> FieldStretch:
    """Return the filtered field from `reach` seconds before the sample nearest to `centre` to as long after."""
    rate = recording.channels[electrodes.channels[0]].rate
    first = round(centre * rate) - round(reach * rate)
    last = round(centre * rate) + round(reach * rate) + 1
    samples = read_filtered(recording, electrodes.channels, first, last, filters)
    known = np.isfinite(samples).sum(axis=0)
    average = np.nansum(samples, axis=0) / np.where(known >= FEWEST_MAPPED, known, np.nan)
    return FieldStretch(np.arange(first, last) / rate, samples - average)


def spline_weights(positions: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return the matrix that turns voltages at `positions` into those at `targets`.

    It is the spherical spline of Perrin, Pernier, Bertrand and Echallier (1989).
    """
    degrees = np.arange(1.0, _LEGENDRE_TERMS + 1)
    series = np.append(0, (2 * degrees + 1) / (degrees * (degrees + 1)) ** _STIFFNESS / (4 * np.pi))
    grid = np.linspace(0, np.pi, 2048)
    kernel = np.polynomial.legendre.legval(np.cos(grid), series)

    def influence(places: np.ndarray) -> np.ndarray:
        at_angles = np.interp(angles_between(places, positions), grid, kernel)
        return np.column_stack([at_angles, np.ones(len(places))])

    count = len(positions)
    system = np.vstack([influence(positions), np.append(np.ones(count), 0)])
    system[:count, :count] += _REGULARISATION * np.eye(count)
    return influence(targets) @ np.linalg.pinv(system)[:, :count]


@lru_cache(maxsize=2)
def _map_weights(electrodes: ScalpElectrodes, rows: tuple[int, ...]) -> np.ndarray:
    steps = ((np.arange(MAP_PIXELS) + 0.5) / MAP_PIXELS * 2 - 1) * electrodes.radius
    across, forward = np.meshgrid(steps, -steps)
    targets = on_the_head(np.column_stack([across.ravel(), forward.ravel()]))
    return spline_weights(electrodes.positions[list(rows)], targets)


def voltage_map(electrodes: ScalpElectrodes, voltages: np.ndarray) -> np.ndarray | None:
    """Return a square picture in µV of the head from above, nose up, which reaches `electrodes.radius` each way.

    Electrodes whose voltage is NaN are left out; with too few left, there is no map.
    """
    rows = np.flatnonzero(np.isfinite(voltages))
    if len(rows) < FEWEST_MAPPED:
        return None
    return (_map_weights(electrodes, tuple(rows.tolist())) @ voltages[rows]).reshape(MAP_PIXELS, MAP_PIXELS)
