"""Trying the known layouts, before the general reader gets a file."""

from eegviewer.core.errors import EegViewerError
from eegviewer.formats.annotations.event_context import ImportedEvents
from eegviewer.formats.annotations.layouts import (
    accusleep,
    boris,
    brainvision,
    chb_mit,
    common,
    compumedics,
    dreams,
    epoch_lists,
    luna,
    misleep,
    mne_files,
    neuroscore,
    noxturnal,
    remlogic,
    siena,
    sigviewer,
    sirenia,
    szcore,
    visbrain,
    wfdb_annotations,
    wonambi,
)
from eegviewer.formats.annotations.source import AnnotationFile
from eegviewer.formats.tables.cells import Table

_FILES = (
    wfdb_annotations.read,
    accusleep.read_matlab,
    brainvision.read,
    chb_mit.read,
    siena.read,
    visbrain.read_elan,
    visbrain.read_spaced,
    compumedics.read,
    remlogic.read_xml,
    wonambi.read_xml,
    luna.read,
    misleep.read,
    epoch_lists.read_line,
)
_TABLES = (
    boris,
    mne_files,
    szcore,
    sigviewer,
    sirenia,
    neuroscore,
    noxturnal,
    remlogic,
    wonambi,
    accusleep,
    dreams,
    visbrain,
    epoch_lists,
)


def read_known_file(source: AnnotationFile) -> ImportedEvents | None:
    """The events of a known layout that is not a table, or None. XML of any other kind is an error."""
    root = common.xml_root_name(source)
    if imported := next(filter(None, (read(source) for read in _FILES)), None):
        return common.warned(imported, *source.text()[1]) if root else imported
    if root:
        raise EegViewerError(
            f"{source.name} is XML (<{root}>), but not from Compumedics, the NSRR, RemLogic or Wonambi; "
            "export its events as CSV."
        )
    return None


def read_known_table(source: AnnotationFile, table: Table) -> ImportedEvents | None:
    """The events of a table in a known program's layout, or None."""
    return next(filter(None, (layout.read(source, table) for layout in _TABLES)), None)
