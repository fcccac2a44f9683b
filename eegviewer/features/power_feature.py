"""The feature `power`."""

import numpy as np

from eegviewer.core.errors import EegViewerError, listed
from eegviewer.core.parameters import Parameter
from eegviewer.core.progress import Progress
from eegviewer.features.contract import Column, Feature, FeatureRequest, FeatureResult, Series
from eegviewer.features.spectral.band_powers import EpochPowers, band_powers, rate_notes
from eegviewer.features.spectral.bands import DEFAULT_BANDS, FrequencyBand, format_bands, parse_bands
from eegviewer.features.spectral.epochs import EPOCH
from eegviewer.features.spectral.mains import AUTOMATIC, MAINS_CHOICES

_RELATIVE = "_relative"
_BROADBAND_COLUMNS = (
    Column("total_power", "Total power", "µV²"),
    Column("line_length", "Line length", "µV/s"),
    Column("peak_frequency", "Peak frequency", "Hz"),
)


def _band_column(name: str) -> Column:
    """The column of a band's power or, if the name ends so, of its relative power."""
    if name.endswith(_RELATIVE):
        return Column(name, f"Relative {name.removesuffix(_RELATIVE)} power")
    return Column(name, f"{name[:1].upper()}{name[1:]} power", "µV²")


def _column_names(bands: tuple[FrequencyBand, ...]) -> list[str]:
    names = [band.name for band in bands]
    return [*names, *(name + _RELATIVE for name in names), *(column.name for column in _BROADBAND_COLUMNS)]


def _values(epochs: EpochPowers) -> list[np.ndarray]:
    """The values in the order of `_column_names`."""
    *powers, total = epochs.power.T.astype(float)
    divisor = np.where(total > 0, total, np.nan)
    relative = [power / divisor for power in powers]
    return [*powers, *relative, total, epochs.line_length.astype(float), epochs.peak[:, -1].astype(float)]


class Power(Feature):
    """The measures that a study's power is the mean of, for each epoch."""

    name = "power"
    title = "Band power"
    summary = "Absolute and relative power in bands, line length and peak frequency."
    columns = (
        *(_band_column(band.name) for band in DEFAULT_BANDS),
        *(_band_column(band.name + _RELATIVE) for band in DEFAULT_BANDS),
        *_BROADBAND_COLUMNS,
    )
    parameters = (
        Parameter("window", EPOCH, "Length of the epochs, which do not overlap.", "s", low=0.5, high=600),
        Parameter("bands", format_bands(DEFAULT_BANDS), "Each as NAME=LOW-HIGH, in Hz."),
        Parameter(
            "mains",
            AUTOMATIC,
            "Take the mains out where it shows, always at 50 or 60 Hz, or never.",
            choices=MAINS_CHOICES,
        ),
    )

    def column(self, name: str) -> Column:
        """The declaration of a result's column, also for a band that the user added."""
        return next((column for column in self.columns if column.name == name), _band_column(name))

    def compute(self, request: FeatureRequest, progress: Progress) -> FeatureResult:
        """Each epoch's power in µV², its share of the total, the line length in µV/s and the peak in Hz."""
        window = request.settings["window"]
        bands = parse_bands(request.settings["bands"])
        names = _column_names(bands)
        for band in bands:
            if ["time", "channel", *names].count(band.name) > 1:
                raise EegViewerError(f"A band cannot be named {band.name}, as another column is.")

        channels = band_powers(
            request.recording, bands, progress, mains=request.settings["mains"], length=window
        )
        if not channels:
            raise EegViewerError(f"The recording has no unbroken stretch as long as the {window:g} s window.")

        all_series = []
        names_by_rate: dict[float, list[str]] = {}
        for powers in channels:
            values = dict(zip(names, _values(powers.epochs), strict=True))
            all_series.append(
                Series(powers.channel, (powers.epochs.starts + window / 2).round(9), window, values)
            )
            for rate in powers.rates:
                names_by_rate.setdefault(rate, []).append(powers.channel)

        notes = rate_notes(bands, names_by_rate)
        if lines := sorted({line for powers in channels for line in powers.mains}):
            where = listed([powers.channel for powers in channels if powers.mains])
            notes.append(
                f"The mains at {listed([f'{line:g}' for line in lines])} Hz was taken out of {where}."
            )
        return FeatureResult(tuple(all_series), tuple(notes))


FEATURE = Power()
