"""The checklist of `libraries/contents.py`, for every adapter, on files that hold the same recording."""

import logging
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from eegviewer import EegViewerError, open_recording
from eegviewer.formats.recordings.identifying import VENDORS, recording_format
from eegviewer.formats.recordings.libraries.contents import consulting
from eegviewer.formats.recordings.streams import UTC_NOTE
from tests.formats.recordings import more_vendor_files as more
from tests.formats.recordings import vendor_files as files
from tests.formats.recordings.vendor_files import HALF, MARK, RESUMES, START, STORED


@dataclass(frozen=True)
class Adapter:
    write: Callable
    library: str
    utc: bool = False
    step: float = 0.5
    gap: tuple = (HALF / 1000, RESUMES)
    marks: tuple = ((MARK, "injection"),)
    dated: bool = True


ADAPTERS = {
    "spike2": Adapter(files.spike2, "neo"),
    "spike2-64": Adapter(more.spike2_64, "sonpy"),
    "axon": Adapter(files.axon, "neo"),
    "micromed": Adapter(files.micromed, "neo"),
    "intan": Adapter(files.intan, "neo", step=0.195, marks=()),
    "intan by signal": Adapter(partial(files.intan, layout="signals"), "neo", step=0.195, marks=()),
    "tdt": Adapter(files.tdt, "neo", utc=True, marks=((MARK, "Drug 2"),)),
    "plexon": Adapter(files.plexon, "neo"),
    "neuralynx": Adapter(files.neuralynx, "neo"),
    "continuous": Adapter(files.continuous, "neo"),
    "open-ephys": Adapter(files.open_ephys, "numpy"),
    "wfdb": Adapter(files.wfdb, "wfdb", marks=()),
    "xdf": Adapter(files.xdf, "pyxdf"),
    "nwb": Adapter(files.nwb, "pynwb", utc=True),
    "blackrock": Adapter(more.blackrock, "mne", utc=True),
    "blackrock by sample": Adapter(partial(more.blackrock, each_sample_stamped=True), "mne", utc=True),
    "nihon-kohden": Adapter(
        more.nihon_kohden, "mne", step=more.NIHON_STEP, gap=(3, 13), marks=((14, "injection"),)
    ),
    "pinnacle": Adapter(more.pinnacle, "pvfs_tools", utc=True),
    "mne eeglab": Adapter(more.eeglab, "mne", dated=False),
    "mne ant": Adapter(more.ant, "antio", utc=True, marks=()),
    "mne fif": Adapter(more.fif, "mne"),
    "mne egi": Adapter(more.egi, "mffpy"),
}


def written(name, folder):
    pytest.importorskip(ADAPTERS[name].library)
    return ADAPTERS[name].write(folder)


def test_every_vendors_format_is_on_the_checklist():
    # Nothing writes Biopac's files; a real one is held against its library in test_vendor_formats.py.
    assert {name.split()[0] for name in ADAPTERS} == {*VENDORS, "mne", "nihon-kohden"} - {"biopac"}


@pytest.mark.parametrize("name", ADAPTERS)
def test_units_pauses_start_marks_and_no_needless_warning(name, tmp_path):
    adapter = ADAPTERS[name]
    path = written(name, tmp_path)
    stored_files = {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*")}
    recording = open_recording(path)
    assert recording_format(path) == name.split()[0]

    assert all(channel.is_voltage or channel.kind == "stimulus" for channel in recording.channels)
    assert_allclose(recording.gaps, [adapter.gap], atol=1e-6)
    before, after = (round(1000 * edge) for edge in adapter.gap)
    assert_allclose(recording.read_samples([0, 1], 0, before), STORED[:, :before] * adapter.step, atol=0.01)
    assert np.isnan(recording.read_samples([0, 1], before, after)).all()
    resumed = recording.read_samples([0, 1], after, after + 3000)
    assert_allclose(resumed, STORED[:, HALF : HALF + 3000] * adapter.step, atol=0.01)

    assert abs(recording.start - START) < timedelta(milliseconds=1) if adapter.dated else not recording.start
    assert recording.start_is_utc == adapter.utc
    assert tuple((round(mark.onset, 4), mark.label) for mark in recording.annotations) == adapter.marks
    assert recording.warnings == ([UTC_NOTE] if adapter.utc else [])
    assert {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*")} == stored_files


@pytest.mark.parametrize("name", ADAPTERS)
def test_a_file_that_is_cut_short_is_refused_or_warned_of(name, tmp_path):
    path = written(name, tmp_path)
    whole = open_recording(path)
    all_samples = whole.read_samples([0, 1], 0, 20_000)
    file = (whole.path, *whole.companions)[-1]
    os.truncate(file, file.stat().st_size * 5 // 6 | 1)
    try:
        recording = open_recording(path)
        samples = recording.read_samples(range(min(len(recording.channels), 2)), 0, 20_000)
    except EegViewerError:
        return
    is_all_there = np.array_equal(samples, all_samples, equal_nan=True)
    assert is_all_there or any("cut short" in warning.lower() for warning in recording.warnings)


def test_a_librarys_warnings_and_log_reach_the_user_but_not_those_for_programmers(tmp_path):
    notes = []
    with consulting(tmp_path, "neo", notes):
        warnings.warn("Omitted 2 annotation(s)\n that were outside", RuntimeWarning, stacklevel=1)
        warnings.warn("use another name", DeprecationWarning, stacklevel=1)
        logging.getLogger("neo.rawio").warning("a block was skipped")
    assert notes == ["neo warns: Omitted 2 annotation(s) that were outside", "neo warns: a block was skipped"]
