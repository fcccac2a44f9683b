"""A trace for a paper: its size and its scale bars are measured in the file that is written."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from eegviewer import open_recording
from eegviewer.cli import main
from eegviewer.jobs.inputs import Selection
from eegviewer.jobs.trace_figure import TraceFigureRequest, trace_figure
from tests.edf_files import write_edf

MM_PER_POINT = 25.4 / 72
TIMES = np.arange(60 * 200) / 200


@pytest.fixture
def mouse(tmp_path):
    """An EEG of 2,000 µV from peak to peak and an EMG of 100 µV; both are a tenth of that from 20 s to 24 s."""
    wave = np.sin(2 * np.pi * 5 * TIMES) * np.where((TIMES >= 20) & (TIMES < 24), 0.1, 1)
    return write_edf(
        tmp_path / "mouse.edf", np.array([1000 * wave, 50 * wave, wave]), 200, ["EEG", "EMG", "$x$"]
    )


def shapes(path):
    """The name, width and height in mm of each named line of an SVG, in order."""
    found = []
    for group in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}g"):
        if group.get("id", "").startswith(("bar ", "trace ")):
            points = np.array(re.findall(r"-?[\d.]+", group[0].get("d")), float).reshape(-1, 2)
            found.append((group.get("id"), *np.ptp(points, axis=0) * MM_PER_POINT))
    return found


def value(name):
    number, unit = name.split()[-2:]
    return float(number) * {"µV": 1, "mV": 1000, "s": 1, "ms": 0.001}[unit]


def test_each_gain_and_the_inset_have_true_bars(mouse, cli, tmp_path):
    figure = tmp_path / "figure.svg"
    channels = ("--channel", "EEG", "--channel", "EMG")
    cli(
        "trace",
        mouse,
        "--start",
        10,
        "--stop",
        30,
        "--inset",
        21,
        23,
        "--size",
        85,
        70,
        *channels,
        "-o",
        figure,
    )
    root = ElementTree.parse(figure).getroot()
    size = [float(root.get(side).removesuffix("pt")) * MM_PER_POINT for side in ("width", "height")]
    assert size == pytest.approx([85, 70], abs=0.01)
    drawn = shapes(figure)
    for panel, seconds, swings in ((drawn[:5], 20, (2000, 100)), (drawn[5:], 2, (200, 10))):
        eeg, emg, eeg_bar, emg_bar, time_bar = panel
        for trace, bar, swing in ((eeg, eeg_bar, swings[0]), (emg, emg_bar, swings[1])):
            assert trace[2] / bar[2] * value(bar[0]) == pytest.approx(swing, rel=0.02)
        assert eeg[1] / time_bar[1] * value(time_bar[0]) == pytest.approx(seconds, rel=0.01)


def test_a_given_gain_is_true_in_millimetres_and_names_stay_text(mouse, cli, tmp_path):
    figure = tmp_path / "figure.svg"
    cli("trace", mouse, "--start", 0, "--stop", 5, "--uv-per-mm", 200, "-o", figure)
    heights = {name: height for name, _, height in shapes(figure)}
    assert (heights["trace EEG"], heights["trace EMG"]) == pytest.approx((10, 0.5), rel=0.02)
    assert ">$x$<" in figure.read_text(encoding="utf-8")


def test_a_png_has_its_size_and_a_trace_that_runs_off_is_reported(mouse, tmp_path, capsys):
    figure = tmp_path / "figure.png"
    options = "--start 0 --stop 5 --size 50.8 25.4 --uv-per-mm 7"
    assert not main(["trace", str(mouse), *options.split(), "-o", str(figure)])
    with Image.open(figure) as picture:
        assert picture.size == pytest.approx((1200, 600), abs=1)
    assert "EEG runs off the figure" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--start 5 --stop 2", "must run forwards"),
        ("--start 5 --stop 70", "within the recording"),
        ("--start 5 --stop 9 --inset 1 6", "The inset must"),
        ("--start 5 --stop 9 --size 5000 60", "width must be from 40 to 500 mm"),
        ("--start 5 --stop 9 --size 80 16 --inset 6 7", "make the figure taller"),
        ("--start 5 --stop 9 --uv-per-mm 0", "more than 0"),
    ],
)
def test_a_figure_that_cannot_be_drawn_is_refused(mouse, tmp_path, capsys, options, message):
    figure = tmp_path / "figure.pdf"
    assert main(["trace", str(mouse), *options.split(), "-o", str(figure)]) == 2
    assert message in capsys.readouterr().err
    assert not figure.exists()


def test_the_average_reference_spares_a_dead_lead(tmp_path):
    samples = np.random.default_rng(0).normal(0, 20, (8, len(TIMES)))
    samples[3, : 40 * 200] = 0
    path = write_edf(tmp_path / "scalp.edf", samples, 200, ["F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"])
    request = TraceFigureRequest(start=10, stop=12, selection=Selection(montage="average"))
    rows = trace_figure(open_recording(path), request).panels[0].rows
    page = samples[:, np.rint(rows[0].curve.times * 200).astype(int)]
    assert rows[0].curve.values == pytest.approx(page[0] - np.delete(page, 3, axis=0).mean(axis=0), abs=0.01)
    assert np.isfinite(rows[3].curve.values).all()
