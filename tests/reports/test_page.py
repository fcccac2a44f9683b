import re

import numpy as np
import pytest
from PySide6.QtGui import QImage

from eegviewer import EegViewerError
from eegviewer.analysis.burden import CountedTime
from eegviewer.core.events import EventTable
from eegviewer.reports.figures import inline_svg, picture, save_figure
from eegviewer.reports.page import Code, Note, PageTable, Section, render_page
from eegviewer.reports.plots import Bars, Guide, Image, Lane, Line, Plot, Points, Shade, ShadedBand, thinned
from eegviewer.reports.review_report import events_section

MARKUP = '<b onclick="x">$^$&amp;</b>'


def places(plot, colour):
    """The pixels of this colour, counted from the left and from the bottom."""
    image = QImage.fromData(picture([plot])[0]).convertToFormat(QImage.Format.Format_RGB32)
    pixels = np.frombuffer(image.constBits(), np.uint32).reshape(image.height(), -1)
    rows, columns = np.nonzero(pixels[::-1] & 0xFFFFFF == int(colour[1:], 16))
    return np.column_stack([columns, rows])


def test_text_stays_text_everywhere():
    marks = [Line([0, 1], [0, 1], MARKUP), Guide(MARKUP, y=1), Lane(MARKUP, np.array([[0, 1]]))]
    plot = Plot(MARKUP, MARKUP, MARKUP, marks, MARKUP, x_names=[MARKUP])
    blocks = [MARKUP, Note(MARKUP), Code(MARKUP), PageTable([MARKUP], [[MARKUP]], MARKUP), plot]
    page = render_page(MARKUP, [Section(MARKUP, blocks)])
    assert "<b o" not in page
    assert page.count("&lt;b onclick") == 17


@pytest.mark.parametrize("values", [[], [np.nan], [0.0], [-1.0, np.inf, 1e12]])
@pytest.mark.parametrize("log", [False, True])
def test_awkward_data_is_drawn(values, log):
    x = np.arange(len(values))
    marks = [
        Line(x, values),
        Points(x, values),
        Bars(x, values),
        ShadedBand(x, values, high=values),
        Guide(y=0),
    ]
    drawn = inline_svg(Plot("", "", "", [*marks, Shade("dark", np.empty((0, 2)))], log_y=log))
    assert drawn.startswith("<svg") and not re.search(r"\b(nan|inf|http)\b", drawn)


def test_much_data_gives_a_small_picture_that_keeps_the_peak():
    x = np.arange(500_000.0)
    y = np.where(x == 123_457, 9.0, np.sin(x))
    assert thinned(x, y)[1].max() == 9
    marks = [Line(x, y), Points(x[::10], y[::10]), Lane("", np.column_stack([x, x]))]
    assert len(inline_svg(Plot("", "", "", marks))) < 100_000


def test_an_image_is_upright_and_a_lane_lies_where_the_axis_says():
    plot = Plot("", "", "", [Image(np.array([[0, 1], [np.nan, 0.5]]), (0, 1), (0, 1), (0, 1))])
    dark, yellow = (places(plot, colour).mean(axis=0) for colour in ("#440154", "#fde724"))
    assert abs(dark[0] - yellow[0]) < 2 and dark[1] < yellow[1] - 50
    lanes = [Lane("all", np.array([[0, 10]]), "#ff0000"), Lane("some", np.array([[2, 5]]), "#0000ff")]
    whole, part = (places(Plot("", "", "", lanes, x_range=(0, 10)), lane.colour) for lane in lanes)
    edges = (np.array([part[:, 0].min(), part[:, 0].max()]) - whole[:, 0].min()) / np.ptp(whole[:, 0])
    assert edges == pytest.approx([0.2, 0.5], abs=0.01) and part[:, 1].max() < whole[:, 1].min()


def test_a_figure_is_saved_in_the_format_of_its_name(tmp_path):
    plots = [Plot(title, "x", "y", [Line([0, 1], [0, 1], "rat")]) for title in ("Upper", "Lower")]
    for suffix, start in (("pdf", b"%PDF"), ("PNG", b"\x89PNG"), ("svg", b"<?xml")):
        save_figure(tmp_path / f"figure.{suffix}", *plots)
        assert (tmp_path / f"figure.{suffix}").read_bytes().startswith(start)
    assert QImage(tmp_path / "figure.PNG").pixelColor(0, 0).name() == "#ffffff"
    assert ">Lower</text>" in (tmp_path / "figure.svg").read_text(encoding="utf-8")
    with pytest.raises(EegViewerError, match="pdf"):
        save_figure(tmp_path / "figure.doc", *plots)


def test_a_year_takes_no_more_room_than_two_days():
    def size(days):
        onsets, whole = (
            np.linspace(0, days * 86400, 1000 * days, endpoint=False),
            np.array([[0, days * 86400.0]]),
        )
        section = events_section(
            EventTable.from_arrays(onsets, 5), CountedTime(whole, whole), whole[0, 1], EventTable.of(), whole
        )
        return len(render_page("", [section]))

    assert size(365) < 1.2 * size(2)


def test_dollar_signs_in_a_title_are_not_read_as_a_formula(tmp_path):
    title = r"Score of $\left^{$"
    save_figure(tmp_path / "figure.svg", Plot(title, "x", "y", [Line([1, 2], [1, 2])]))
    assert title in (tmp_path / "figure.svg").read_text(encoding="utf-8")
