"""AccuSleep's labels: a MATLAB file with the one variable `labels`, or AccuSleePy's `brain_state` column."""

from contextlib import suppress

from eegviewer.formats.annotations.event_columns import candidates, keys
from eegviewer.formats.annotations.event_context import ImportedEvents
from eegviewer.formats.annotations.general.draft import TableLayout
from eegviewer.formats.annotations.hypnograms import described, names_stages, stage_number
from eegviewer.formats.annotations.layouts import common
from eegviewer.formats.annotations.source import AnnotationFile
from eegviewer.formats.tables.cells import Table

_NAME = "AccuSleep"


def _read(source: AnnotationFile, table: Table, column: int = 0) -> ImportedEvents:
    """The hypnogram in a column. A lab may renumber its states, so the usual numbers are assumed only if they
    fit.
    """
    cells = table.categories(column)
    undefined = -1 if -1 in map(stage_number, cells.values) else 4
    numbers = {stage_number(cell) for cell in cells.values} - {None}
    usual = numbers <= {1, 2, 3, undefined} and not source.reading.stages
    layout = TableLayout(
        _NAME, {"stage": column}, [c for c, key in enumerate(keys(table)) if key == "confidence score"]
    )
    imported = common.read_as(source, table, layout, stages="accusleep" if usual else None)
    if not usual:
        return imported
    assumed = f"{source.name}: AccuSleep's usual numbers were assumed: {described('accusleep')} (--stages)."
    return common.warned(imported, assumed)


def read_matlab(source: AnnotationFile) -> ImportedEvents | None:
    """The hypnogram in AccuSleep's MATLAB file; None for any other file."""
    if source.path.suffix.lower() != ".mat":
        return None
    from scipy.io import loadmat, whosmat

    labels = None
    # Whatever SciPy cannot read is left to the reader of recordings, which says why.
    with suppress(Exception):
        if [(name, min(shape)) for name, shape, _ in whosmat(source.path)] == [("labels", 1)]:
            labels = [[f"{number:g}"] for number in loadmat(source.path)["labels"].ravel().tolist()]
    return _read(source, Table.of(source.name, ["labels"], labels)) if labels else None


def read(source: AnnotationFile, table: Table) -> ImportedEvents | None:
    """The hypnogram in AccuSleePy's column of numbers; None for any other table."""
    if "brain state" not in keys(table) or {"onset", "duration", "end"} & set(candidates(table)):
        return None
    column = keys(table).index("brain state")
    return None if names_stages(table, column) else _read(source, table, column)
