import numpy as np
import pytest

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Categories
from eegviewer.formats.annotations.tallies import read_tally
from eegviewer.formats.tables.text import detect_delimiter, parse_number
from eegviewer.formats.tables.writing import read_table, write_columns, write_table


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text, "utf-8")
        return tmp_path / "table.csv"

    return write


@pytest.mark.parametrize(
    ("text", "delimiter"),
    [
        ("1,5\n-2,25\n3", None),
        ("EEG\n1,5\n2,25", None),
        ("a,b\n1,5\n2,25", ","),
        ("1.5,2\n3.5,4", ","),
        ("1,2,3\n4,5,6", ","),
        ("Rat 3, day 2\n1,5;2,5\n3,5;4,5", ";"),
        (" 1,5   2,5\n 3,5   4,5", " "),
        ("onset,label\n1,a;b\n2,c", ","),
        ("Sleep stage W\nSleep stage 1", None),
    ],
)
def test_delimiters(text, delimiter):
    assert detect_delimiter(text.split("\n")) == delimiter


@pytest.mark.parametrize(
    "text", ["1234.5", "1234,5", "1.234,5", "1,234.5", "1 234,5", "1'234.5", "1,2345E+3"]
)
def test_numbers(text):
    assert parse_number(text, None) == 1234.5


def test_a_table_of_words_under_a_title(file):
    table = read_table(file("Coorte A;;\n\nANIMAL;Grupo;Início (s)\nr1;controle;\nr2;=x;1,5\n"), ["animal"])
    assert table.texts(table.require("group", "grupo")) == ["controle", "=x"]
    np.testing.assert_array_equal(table.numbers(table.require("inicio")), [np.nan, 1.5])
    assert str(table.error(1, "no such file")) == "table.csv, row 5: no such file."
    with pytest.raises(EegViewerError, match="no column 'file'; its headings are: ANIMAL"):
        table.require("file")


@pytest.mark.parametrize("suffix", [".tsv", ".csv", ".xlsx"])
def test_written_text_comes_back_as_text(tmp_path, suffix):
    texts = ["=1+1", "'=1", "-", "<b>x</b>", "a,b\tc", "#REF!", "\x01"]
    write_table(tmp_path / f"a{suffix}", ["=name", "value"], [(text, np.float32(-1.5)) for text in texts])
    table = read_table(tmp_path / f"a{suffix}")
    assert (table.header, table.texts(0)) == (("=name", "value"), texts)
    assert table.numbers(1).tolist() == [-1.5] * len(texts)
    assert b"\n=" not in (tmp_path / f"a{suffix}").read_bytes() or suffix == ".xlsx"


@pytest.mark.parametrize("suffix", [".tsv", ".csv", ".xlsx"])
def test_columns_are_written_like_rows(tmp_path, suffix):
    numbers, texts = [0.1, np.nan, -1e-9, 0.1, np.inf], ["=1", 'a,\t"b"', "x\ny", "=1", "é"]
    write_table(tmp_path / f"a{suffix}", ["n", "t"], zip(numbers, texts, strict=True))
    write_columns(tmp_path / f"b{suffix}", ["n", "t"], [np.array(numbers), Categories.of(texts)])
    first, second = (read_table(tmp_path / f"{name}{suffix}") for name in "ab")
    np.testing.assert_array_equal(first.columns, second.columns)
    assert second.texts(1) == texts


def test_too_many_columns(file):
    with pytest.raises(EegViewerError, match="4,096 columns"):
        read_table(file(",".join(["1"] * 4097)))


@pytest.mark.parametrize(
    "text",
    [
        "minute\tstart\tseconds\n1\t0\t2.5\n2\t60\t0\n3\t120\t60\n",
        "Rato 3\nMinuto;Segundos de crise\n0;2,5\n2;60\n1;0\nTotal;62,5\n",
        "2,5\n0\n60\n",
        "1 2.5\n2 0\n3 60\n",
    ],
)
def test_tallies(file, text):
    assert read_tally(file(text)).seconds.tolist() == [2.5, 0, 60]


def test_a_minute_that_was_not_counted_is_not_zero(file):
    tally = read_tally(file("minute,seconds\n1,5\n2,\n4,1\n"))
    np.testing.assert_array_equal(tally.seconds, [5, np.nan, np.nan, 1])
    assert "2 of 4 minutes" in tally.warnings[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("minute,seconds\n1,61\n", "row 2: a minute cannot hold 61"),
        ("minute,seconds\n1,1\n1,2\n", "row 3: minute 1 is there twice"),
        ("minute,seconds\n1.5,1\n", "whole number"),
        ("seconds\n1\n\n2\n", "row 4: the blank row"),
        ("onset,duration\n1,2\n", "not a tally"),
        ("1,5\n2,0\n3,12\n", "one number or two"),
    ],
)
def test_a_wrong_tally(file, text, words):
    with pytest.raises(EegViewerError, match=words):
        read_tally(file(text))


@pytest.mark.parametrize("last", ["Total,7", ",Total: 2 rats", "TOTAL:,7\nMédia,3.5"])
def test_totals_at_the_foot_are_skipped_and_reported(file, last):
    table = read_table(file(f"file,n\na.edf,3\ntotal 2.edf,4\n{last}\n"))
    assert table.texts(0) == ["a.edf", "total 2.edf"]
    assert "of totals" in table.warnings[0]


@pytest.mark.parametrize(
    ("page", "labels"),
    [
        ("cp932", ["発作", "ポリスパイク"]),
        ("gbk", ["癫痫", "清醒"]),
        ("gbk", ["换气", "咀嚼"]),
        ("cp950", ["發作", "清醒"]),
        ("cp949", ["발작", "움직임"]),
        ("cp1251", ["ЭЭГ", "сон"]),
        ("mac_roman", ["éléments", "ação"]),
        ("cp1252", ["µV", "AÇÕES"]),
    ],
)
def test_code_pages(tmp_path, page, labels):
    # The second byte of ポ is a bar.
    (tmp_path / "a.txt").write_bytes("n|label\r\n1|{}\r\n2|{}\r\n".format(*labels).encode(page))
    table = read_table(tmp_path / "a.txt")
    assert table.texts(1) == labels and "not UTF-8" in table.warnings[0]
