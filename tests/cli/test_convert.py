"""Conversions, read back by pyedflib, edfio and MNE."""

import os
import shutil
import sys
from datetime import datetime, time
from pathlib import Path
from types import SimpleNamespace

import edfio
import numpy as np
import pyedflib
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from eegviewer import open_recording
from eegviewer.core.events import Event, EventTable
from eegviewer.core.progress import Cancelled
from eegviewer.core.recording import ArrayRecording
from eegviewer.formats.converting import edf_writer
from eegviewer.formats.converting.edf_writer import PADDING, convert_recording
from tests.edf_files import RawSignal, ramp, raw_edf, time_stamps, write_edf

NOISE = np.random.default_rng(0).normal(0, 50, (2, 1000))
PATIENT = "MCH-0234567 F 02-MAY-1951 Haagse_Harry"


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(edf_writer, "_BLOCK_SAMPLES", 300)


@pytest.fixture
def source(tmp_path):
    """Ten seconds at 100 and 2 Hz, with three events."""
    stamps = time_stamps(range(10))
    stamps[0] += b"+1\x14early\x14\0+2\x152\x14across\x14\0+5.25\x150.5\x14inside@@EEG\x14\0"
    signals = [ramp(10, 100, unit="mV"), ramp(10, 2, label="SpO2", unit="%")]
    about = "Startdate 02-JAN-2020 PSG-7 Dr_Who amplifier"
    (tmp_path / "in.edf").write_bytes(raw_edf(signals, [stamps], patient=PATIENT, recording=about))
    return tmp_path / "in.edf"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.edf"


def marks(path):
    return [tuple(mark) for mark in edfio.read_edf(path).annotations]


def signal(path, index=0, digital=False):
    with pyedflib.EdfReader(str(path)) as reader:
        return reader.readSignal(index, digital=digital)


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_a_whole_edf_keeps_its_stored_numbers_and_header(cli, source, out, suffix):
    outcome = cli("convert", source, "-o", out.with_suffix(suffix))
    assert outcome.status == 0 and "warning" not in outcome.err
    with pyedflib.EdfReader(str(out.with_suffix(suffix))) as new, pyedflib.EdfReader(str(source)) as old:
        assert new.filetype == {".edf": pyedflib.FILETYPE_EDFPLUS, ".bdf": pyedflib.FILETYPE_BDFPLUS}[suffix]
        assert (new.getHeader(), new.getSignalHeaders()) == (old.getHeader(), old.getSignalHeaders())
        assert_array_equal(new.readAnnotations(), old.readAnnotations())
        assert_array_equal(new.readSignal(0, digital=True), np.arange(1000))
    assert sorted(path.name for path in out.parent.iterdir()) == ["in.edf", f"out{suffix}"]


def test_a_clip_shifts_its_events_and_start_and_marks_its_padding(cli, source, out):
    outcome = cli("convert", source, "-o", out, "--start", 2.7, "--stop", 7)
    assert "starts at 2.5 s" in outcome.err and "cut there" in outcome.err
    assert_array_equal(signal(out, digital=True), np.r_[250:700, [0] * 50])
    assert_array_equal(signal(out, 1, digital=True), np.r_[5:14, 0])
    assert marks(out) == [(0, 1.5, "across"), (2.75, 0.5, "inside@@EEG"), (4.5, 0.5, PADDING)]
    assert edfio.read_edf(out).starttime == time(3, 4, 7, 500000)
    theirs = pytest.importorskip("mne").read_annotations(out)
    assert_allclose(theirs.onset, [0, 2.75, 4.5])


def test_chosen_channels_and_events_from_a_file(cli, source, out, tmp_path):
    (tmp_path / "e.tsv").write_text("onset\tduration\ttrial_type\tchannel\n4\t1\tdip\tSpO2\n5\t1\tsz\tEEG\n")
    outcome = cli(
        "convert", source, "-o", out, "--start", 3, "--channel", "spo2", "--events", tmp_path / "e.tsv"
    )
    assert (edfio.read_edf(out).labels, marks(out)) == (("SpO2",), [(1, 1, "dip@@SpO2")])
    assert "Left out with their channels: 1 event" in outcome.err


def test_anonymising_leaves_no_name_or_date(cli, source, out):
    assert cli("convert", source, "-o", out, "--anonymise").status == 0
    assert not any(
        word in out.read_bytes() for word in (b"Harry", b"MCH", b"1951", b"2020", b"Who", b"02.01.20")
    )
    with pyedflib.EdfReader(str(out)) as reader:
        assert reader.getStartdatetime() == datetime(1985, 1, 1, 3, 4, 5)


def test_gaps_keep_their_length_and_are_marked(cli, out, tmp_path):
    stamps = time_stamps([0, 1, 10, 11])
    stamps[3] += b"+11.5\x14late\x14\0"
    (tmp_path / "d.edf").write_bytes(raw_edf([ramp()], [stamps], reserved="EDF+D"))
    assert "8 s without samples" in cli("convert", tmp_path / "d.edf", "-o", out).err
    assert_array_equal(signal(out, digital=True), np.r_[0:20, [0] * 80, 20:40])
    assert marks(out) == [(2, 8, PADDING), (11.5, None, "late")]


def test_samples_missing_in_one_channel_are_marked_on_it(out):
    samples = NOISE.copy()
    samples[1, 250:400] = np.nan
    notes = convert_recording(
        ArrayRecording(samples, 100, ["A", "Córtex frontal esquerdo"]), out, EventTable.of()
    )
    assert marks(out) == [(2.5, 1.5, f"{PADDING}@@Cortex frontal e")]
    assert "had to be changed" in notes[-1]


@pytest.mark.parametrize("rate", [100, 92.6, 173.61, 0.5, 1e6 / 2048, 24414.0625, 1000 / 3])
@pytest.mark.parametrize(("suffix", "error"), [(".edf", 0.003), (".bdf", 2e-5)])
def test_any_rate_is_kept_to_within_half_a_step(out, rate, suffix, error):
    convert_recording(ArrayRecording(NOISE, rate), out.with_suffix(suffix), EventTable.of())
    with pyedflib.EdfReader(str(out.with_suffix(suffix))) as reader:
        assert reader.getSampleFrequency(1) == pytest.approx(rate, rel=1e-7)
        assert_allclose(reader.readSignal(1)[:1000], NOISE[1], atol=error)


@pytest.mark.parametrize(
    "samples", [NOISE * 1e-9, NOISE * 1e-4, NOISE * 1e7, NOISE - 5e5, NOISE * 0 + 2.5, NOISE * 0]
)
def test_any_amplitude_fits_the_header(out, samples):
    convert_recording(ArrayRecording(samples, 100), out, EventTable.of())
    assert_allclose(
        signal(out), samples[0], atol=max(np.ptp(samples), 2.5 * (np.ptp(samples) == 0)) / 1e5, rtol=0
    )


def test_whole_numbers_in_a_text_file_are_kept_exactly(cli, out, tmp_path):
    np.savetxt(tmp_path / "a.txt", NOISE[0].round(), "%d")
    cli("convert", tmp_path / "a.txt", "-o", out).refused("--rate")
    assert cli("convert", tmp_path / "a.txt", "-o", out, "--rate", 100, "--unit", "uV").status == 0
    assert_array_equal(signal(out), NOISE[0].round())


def test_samples_outside_the_declared_range_and_status_bits_survive(cli, out, tmp_path):
    wide = RawSignal(np.array([[-32768, 5]]), physical=(-100, 100), limits=(-32767, 32767))
    status = RawSignal(np.array([[0x9C0005, 0x1C00FF]]), "Status", limits=(-8388608, 8388607))
    (tmp_path / "a.bdf").write_bytes(raw_edf([wide, status], bdf=True))
    for path in (out, out.with_suffix(".bdf")):
        cli("convert", tmp_path / "a.bdf", "-o", path)
        assert list(signal(path, 1, digital=True) & 0xFFFF) == [5, 255]
    assert list(edfio.read_bdf(path).signals[0].digital) == [-32768, 5]


def test_thousands_of_long_accented_annotations_survive(out):
    events = [
        Event(n / 300, 0.001, f"descarga epileptiforme no córtex frontal, ação nº {n}") for n in range(3000)
    ]
    convert_recording(ArrayRecording(NOISE, 100), out, EventTable.of(events))
    with pyedflib.EdfReader(str(out)) as reader:
        onsets, _, texts = reader.readAnnotations()
    assert list(texts) == [event.label for event in events]
    assert_allclose(onsets, np.arange(3000) / 300, atol=1e-6)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--start", 5, "--stop", 4], "must run forwards"),
        (["--stop", 11], "0-10 s"),
        (["--start", "nan"], "within the recording"),
        (["--channel", "Fz"], "Unknown channel"),
        (["-o", "out.csv"], ".bdf"),
    ],
)
def test_bad_input(cli, source, out, words, cause):
    cli("convert", source, "-o", out, *words).refused(cause)
    assert list(out.parent.iterdir()) == [source]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux allows any bytes in a name")
@pytest.mark.parametrize("name", ["é脳波", "caf\udce9"], ids=["unicode", "latin-1"])
def test_any_name_of_folder_and_file(cli, source, tmp_path, name):
    (tmp_path / name).mkdir()
    assert cli("convert", source, "-o", tmp_path / name / f"{name}.edf").status == 0
    assert_array_equal(
        open_recording(tmp_path / name / f"{name}.edf").read(0), open_recording(source).read(0)
    )


def test_the_recording_is_never_replaced(cli, source, out):
    cli("convert", source, "-o", source).refused("replace")
    out.hardlink_to(source)
    cli("convert", source, "-o", out).refused("replace")


def test_too_many_channels_or_too_little_room(cli, source, out, tmp_path, monkeypatch):
    (tmp_path / "wide.edf").write_bytes(raw_edf([ramp(1, 2, label=f"E{n}") for n in range(640)]))
    cli("convert", tmp_path / "wide.edf", "-o", out).refused("639")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=100))
    cli("convert", source, "-o", out).refused("free space")


@pytest.mark.parametrize("when", [0.3, 0.9])
def test_cancelling_keeps_the_old_output_and_leaves_nothing_else(source, out, when):
    def cancel(fraction):
        if fraction > when:
            raise Cancelled

    out.write_text("old")
    with pytest.raises(Cancelled):
        convert_recording(open_recording(source), out, EventTable.of([Event(1, 0, "a")]), progress=cancel)
    assert (out.read_text(), sorted(out.parent.iterdir())) == ("old", [source, out])


def test_every_faulty_file_becomes_one_that_pyedflib_opens(cli, data, out):
    paths = [path for path in data.glob("formats/*/*.[eb]df") if "Hypnogram" not in path.name]
    for path in [*paths, data / "formats/public/test.vhdr", data / "rat-absence/gaers.edf"]:
        assert cli("convert", path, "-o", out.with_suffix(".bdf")).status == 0, path
        old = open_recording(path)
        with pyedflib.EdfReader(str(out.with_suffix(".bdf"))) as new:
            assert len(new.readAnnotations()[0]) >= len(old.annotations), path
            expected = np.nan_to_num(old.read(0)) / {"mV": 1e3, "V": 1e6}.get(new.getPhysicalDimension(0), 1)
            assert_allclose(new.readSignal(0)[: len(expected)], expected, atol=0.01, err_msg=path.name)


@pytest.mark.parametrize("when", [0.3, 0.75])
def test_a_cancelled_conversion_holds_no_file_and_leaves_none(tmp_path, when):
    recording = open_recording(write_edf(tmp_path / "a.edf", np.ones((1, 2000)).cumsum(1), 100))

    def cancel(fraction):
        if fraction >= when:
            raise Cancelled

    with pytest.raises(Cancelled) as cancelled:
        convert_recording(recording, tmp_path / "b.edf", EventTable.of(), progress=cancel)
    assert [path.name for path in tmp_path.iterdir()] == ["a.edf"]
    # The traceback keeps every frame alive, and on Windows whatever those hold cannot be deleted.
    if cancelled.traceback and sys.platform == "linux":
        held = [os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()]
        assert str(tmp_path) not in "".join([Path("/proc/self/maps").read_text(), *held])
