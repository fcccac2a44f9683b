"""Each animal's mean spectrum, by period, sleep stage or time, on the channel that stands for it."""

import numpy as np

from eegviewer.analysis.burden import Cells, ratio
from eegviewer.analysis.study.animal_values import AnimalValues, averaged_by_animal
from eegviewer.analysis.study.design import Period
from eegviewer.analysis.study.effects import blocks_by_period
from eegviewer.analysis.study.long_table import LongTable, RowBlock
from eegviewer.analysis.study.power_outcome import PowerRows
from eegviewer.analysis.study.sessions import UNSPLIT, Split
from eegviewer.core.errors import EegViewerError
from eegviewer.features.spectral.bands import BROADBAND
from eegviewer.features.spectral.epochs import EPOCH


def has_power(table: LongTable) -> bool:
    """Whether any animal has power."""
    return any(isinstance(source, PowerRows) and source.animals for source in table.sources)


def _power_rows(table: LongTable) -> PowerRows:
    for source in table.sources:
        if isinstance(source, PowerRows):
            return source
    raise EegViewerError("Power is not among this study's results.")


def _shown_bins(table: LongTable) -> slice:
    """The bins of a mean spectrum from the lowest band's lower edge on, without 0 Hz."""
    lowest = min(band.low for band in _power_rows(table).settings.bands)
    return slice(max(round(lowest * EPOCH), 1), None)


def frequencies(table: LongTable) -> np.ndarray:
    """The Hz of each row of the spectra here, which span all the bands."""
    highest = max(band.high for band in _power_rows(table).settings.bands)
    return np.arange(int(highest * EPOCH) + 1)[_shown_bins(table)] / EPOCH


def _spectra(table: LongTable, block: RowBlock, cells: Cells) -> np.ndarray:
    return _power_rows(table).mean_spectra(block.session.place, cells)[:, _shown_bins(table)]


def _baseline(table: LongTable, block: RowBlock) -> RowBlock:
    baseline = table.baseline_of(block)
    if baseline is None:
        raise EegViewerError("Per cent of baseline needs a period named baseline.")
    return baseline


def period_spectra(
    table: LongTable, period: Period, stage: str = "", *, of_baseline: bool = False
) -> AnimalValues:
    """The density in µV²/Hz, with a row for each of the `frequencies`, in a period or in one sleep stage of it.

    With `of_baseline`, it is in per cent of the same session's baseline, in the same stage.
    """
    blocks = blocks_by_period(table, Split(by_stage=bool(stage)), BROADBAND)[period]
    cell = table.stages.index(stage) if stage else 0
    columns = []
    enters = []
    for block in blocks:
        density = _spectra(table, block, block.cut.cells)[cell]
        baseline = _baseline(table, block) if of_baseline else block
        if of_baseline:
            density = ratio(100 * density, _spectra(table, baseline, baseline.cut.cells)[cell])
        columns.append(density)
        enters.append(table.is_included(block) and table.is_included(baseline))
    values = np.column_stack(columns)
    return averaged_by_animal(
        [block.session for block in blocks], values, np.broadcast_to(enters, values.shape)
    )


def course_spectra(table: LongTable, edges: np.ndarray) -> AnimalValues:
    """The density between these seconds from each session's time, in per cent of the session's baseline.

    Without a baseline period it is in per cent of the mean over all these bins. The rows run by bin, and within
    a bin by `frequencies`.
    """
    periods = table.design.periods_or_all
    has_open_end = any(None in (period.start, period.stop) for period in periods)
    blocks = blocks_by_period(table, UNSPLIT, BROADBAND)[table.design.baseline or periods[0]]
    columns = []
    for block in blocks:
        times = block.session.time + edges
        if has_open_end:  # It must not run on into the animal's next session.
            times = times.clip(*block.session.share)
        whole = block.cut.cells if table.design.baseline else Cells.between(times[[0, -1]])
        percent = ratio(100 * _spectra(table, block, Cells.between(times)), _spectra(table, block, whole))
        columns.append(percent.ravel())
    values = np.column_stack(columns)
    enters = [not table.design.baseline or table.is_included(block) for block in blocks]
    return averaged_by_animal(
        [block.session for block in blocks], values, np.broadcast_to(enters, values.shape)
    )
