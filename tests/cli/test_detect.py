import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from eegviewer import open_recording
from eegviewer.simulation.demo import write_demo
from tests.edf_files import noise_with_bursts, write_edf
from tests.published import published
from tests.real_data import ROOT

BAND_POWER = ("--detector", "band-power", "--baseline", 0, 60)


@pytest.fixture
def edf(tmp_path):
    """The bursts are on every channel alike, and one more is on C3 alone."""
    samples = noise_with_bursts(channels=3)
    samples[1] += noise_with_bursts(bursts=[(110, 114)], seed=1)[0]
    return write_edf(tmp_path / "rat.edf", samples, 200, ["EEG F3-REF", "EEG C3-REF", "EEG P3-REF"])


@pytest.fixture
def out(tmp_path):
    return tmp_path / "events.tsv"


def table(path):
    return pd.read_csv(path, sep="\t")


def test_trace_events_and_minutes_are_the_published_ones(cli, edf, out):
    trace, minutes = out.with_name("trace.tsv"), out.with_name("minutes.tsv")
    outcome = cli(
        "detect", edf, *BAND_POWER, "--channel", "f3", "-o", out, "--trace", trace, "--minutes", minutes
    )
    assert (outcome.status, outcome.out) == (0, "")
    times, scores, threshold, flags = published(open_recording(edf).read(0), 200, [(0, 60)])
    written = table(trace)
    assert list(written) == ["time", "channel", "score", "threshold", "flag"]
    assert (written.time.tolist(), written.flag.tolist()) == (times.tolist(), flags.tolist())
    np.testing.assert_allclose(written.score, scores)
    np.testing.assert_allclose(written.threshold, threshold)
    assert list(table(out))[:5] == ["onset", "duration", "trial_type", "channel", "score"]
    assert table(out).duration.sum() == table(minutes).seconds.sum() == flags.sum() / 2


@pytest.mark.parametrize(
    ("options", "channels"),
    [
        (["--channel", "C3-P3"], {"C3-P3"}),
        (["--montage", "longitudinal"], {"F3-C3", "C3-P3"}),
        (["--montage", "reference:P3"], {"C3-P3"}),
        (["--montage", "average", "--channel", "C3"], {"C3-avg"}),
        (["--montage", "average", "--bad", "F3"], {"C3-avg", "P3-avg"}),
    ],
)
def test_a_derived_channel_loses_what_its_electrodes_share(cli, edf, out, options, channels):
    assert cli("detect", edf, *BAND_POWER, "--set", "threshold=30", *options, "-o", out).status == 0
    assert set(table(out).channel) == channels
    assert set(table(out).onset) == {109.75}


def test_the_chosen_baseline_is_printed_and_reproduces_the_run(cli, edf, out):
    outcome = cli("detect", edf, "--detector", "band-power", "--baseline-auto", "-o", out)
    (line,) = (line for line in outcome.err.splitlines() if line.startswith("Baseline chosen:"))
    automatic = out.read_text()
    assert cli("detect", edf, "--detector", "band-power", *line.split()[2:], "-o", out).status == 0
    assert out.read_text() == automatic
    assert 69.75 in set(table(out).onset)


def test_swd_finds_the_demo_s_discharges_with_no_marked_baseline(cli, tmp_path, out):
    write_demo(demo := tmp_path / "demo.edf")
    assert cli("detect", demo, "--detector", "swd", "--baseline-auto", "-o", out).status == 0
    found, truth = table(out), [event.onset for event in open_recording(demo).annotations]
    hits = sum((found.onset - onset).abs().min() < 1 for onset in truth)
    assert 2 * hits / (len(found) + len(truth)) >= 0.95
    assert 6.5 < found.frequency.median() < 8.5


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--baseline", 100, 500], "outside the recording"),
        (["--baseline", -5, 10], "outside the recording"),
        (["--baseline", 20, 10], "must start before"),
        (["--baseline", "nan", 10], "must start before"),
        (["--baseline-auto"], "not allowed with"),
        (["--channel", "Oz"], "Unknown channel 'Oz'"),
        (["--montage", "banana"], "Unknown montage"),
        (["--set", "treshold=3"], "parameter 'treshold'"),
        (["--set", "threshold"], "KEY=VALUE"),
        (["--set", "threshold=high"], "must be a number"),
        (["--set", "high=101"], "Nyquist"),
        (["--set", "low=12"], "low edge"),
        (["--set", "low=7.1", "--set", "high=7.2"], "No frequency bin"),
        (["--preset", "cat"], "preset 'cat'"),
        (["--detector", "magic"], "Unknown detector"),
    ],
)
def test_a_bad_option_gets_one_line_and_no_output(cli, edf, out, options, words):
    cli("detect", edf, *BAND_POWER, *options, "-o", out).refused(words)
    assert not out.exists()


def test_a_missing_baseline_names_both_ways_to_give_one(cli, edf, out):
    cli("detect", edf, "--detector", "swd", "-o", out).refused("--baseline START STOP", "--baseline-auto")


@pytest.mark.parametrize(
    ("content", "words"), [(None, "does not exist"), (b"", "empty"), (b"%PDF-1.4\n" * 99, "not")]
)
def test_a_bad_file_gets_one_line(cli, tmp_path, out, content, words):
    path = tmp_path / "x.edf"
    if content is not None:
        path.write_bytes(content)
    cli("detect", path, *BAND_POWER, "-o", out).refused("x.edf", words)


def test_no_output_replaces_an_input_or_another_output(cli, edf, out):
    marks = out.with_name("marks.tsv")
    marks.write_text("onset\tduration\ttrial_type\n1\t2\tswd\n")
    before = edf.read_bytes(), marks.read_bytes()
    for options in (
        ["-o", edf],
        ["-o", edf.parent / ".." / edf.parent.name / edf.name],
        ["-o", f"{edf}.review"],
        ["-o", out, "--trace", edf],
        ["-o", out, "--minutes", out],
        ["-o", marks, "--examples", marks],
        ["-o", marks, "--hypnogram", marks],
    ):
        cli("detect", edf, *BAND_POWER, *options).refused("would replace")
    assert (edf.read_bytes(), marks.read_bytes()) == before
    assert not out.exists()


def test_a_missing_folder_is_refused(cli, edf, out):
    cli("detect", edf, *BAND_POWER, "-o", out / "events.tsv").refused("folder")


def test_an_unknown_extension_is_refused_before_the_recording_is_opened(cli, tmp_path):
    cli("detect", tmp_path / "absent.edf", *BAND_POWER, "-o", tmp_path / "events.doc").refused("which format")


def test_detecting_imports_no_qt(edf, out):
    script = (
        "import sys; from eegviewer.cli import main\n"
        "for name in 'band-power', 'swd', 'seizure': assert main([*sys.argv[1:], '--detector', name]) == 0\n"
        "print([name for name in sys.modules if name.startswith(('PySide', 'pyqtgraph', 'eegviewer.gui'))])"
    )
    words = [sys.executable, "-c", script, "detect", edf, "--baseline-auto", "-o", out]
    assert subprocess.run(words, cwd=ROOT, capture_output=True, text=True, check=True).stdout.strip() == "[]"


def test_a_table_never_replaces_another_recording(cli, tmp_path):
    one, other = (write_edf(tmp_path / name, noise_with_bursts(), 200) for name in ("a.edf", "b.edf"))
    before = other.read_bytes()
    cli("features", one, "--feature", "dfa", "-o", other).refused("b.edf is a recording")
    assert other.read_bytes() == before
