import re
from xml.etree import ElementTree

import numpy as np
import pytest
from PySide6.QtGui import QImage

from eegviewer.reports.page import Code, Note, Section, Table, render_page
from eegviewer.reports.plots import Bars, Guide, Image, Lane, Line, Plot, Points, thinned
from eegviewer.reports.svg import png, svg

MARKUP = '<b onclick="x">&amp;</b>'


def test_text_stays_text_everywhere():
    marks = [Line([0, 1], [0, 1], MARKUP), Guide(MARKUP, y=1), Lane(MARKUP, np.array([[0, 1]]))]
    plot = Plot(MARKUP, MARKUP, MARKUP, marks, MARKUP, x_names=[MARKUP])
    blocks = [MARKUP, Note(MARKUP), Code(MARKUP), Table([MARKUP], [[MARKUP]], MARKUP), plot]
    page = render_page(MARKUP, [Section(MARKUP, blocks)])
    assert "<b o" not in page
    assert page.count("&lt;b onclick") == 18


def test_points_land_where_the_axes_say():
    drawn = svg(Plot("", "", "", [Points([2, 8], [10, 1000])], x_range=(0, 10), y_range=(1, 1e4), log_y=True))
    texts = list(ElementTree.fromstring(drawn).iter("text"))
    across = {node.text: float(node.get("x")) for node in texts if node.get("text-anchor") == "middle"}
    up = {node.text: float(node.get("y")) - 4 for node in texts if node.get("text-anchor") == "end"}
    dots = np.array(re.findall(r"M(\d+) (\d+)h0", drawn), dtype=float)
    np.testing.assert_allclose(dots, [[across["2"], up["10"]], [across["8"], up["1000"]]], atol=0.6)


@pytest.mark.parametrize("values", [[], [np.nan], [0.0], [5.0, 5.0], [-1.0, np.inf, 1e12]])
@pytest.mark.parametrize("log", [False, True])
def test_awkward_data_gives_valid_svg(values, log):
    x = np.arange(len(values))
    marks = [Line(x, values), Points(x, values), Bars(x, values), Guide(y=0)]
    drawn = svg(Plot("", "", "", marks, log_y=log))
    assert ElementTree.fromstring(drawn).tag == "svg"
    assert not re.search("nan|inf", drawn)


def test_much_data_gives_a_small_picture_that_keeps_the_peak():
    x = np.arange(500_000.0)
    y = np.where(x == 123_457, 9.0, np.sin(x))
    assert thinned(x, y)[1].max() == 9
    assert len(svg(Plot("", "", "", [Line(x, y), Lane("", np.column_stack([x, x]))]))) < 40_000


def test_the_png_is_upright_for_an_independent_reader():
    values = np.array([[0, 1], [np.nan, 0], [0, 0]])
    picture = QImage.fromData(png(Image(values, (0, 1), (0, 1), (0, 1))))
    assert (picture.width(), picture.height()) == (3, 2)
    colours = [picture.pixelColor(*place).name() for place in [(0, 1), (0, 0), (1, 1)]]
    assert colours == ["#440154", "#fde725", "#ffffff"]
