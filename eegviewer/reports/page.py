"""Self-contained HTML pages: no script, no outside file, and all text escaped."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from numbers import Integral, Real
from pathlib import Path

from eegviewer import __version__
from eegviewer.core.files import replacing, resource
from eegviewer.reports.plots import Plot


@dataclass(frozen=True)
class PageTable:
    """Cells are text or numbers; None and NaN show as a dash. With no header, each row starts with its name."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""


@dataclass(frozen=True)
class Note:
    """A warning, which stands out from the paragraphs."""

    text: str


@dataclass(frozen=True)
class Code:
    """Text to show in a fixed width, such as a command."""

    text: str


Block = str | Note | Code | PageTable | Plot
"""A string is a paragraph."""


@dataclass(frozen=True)
class Section:
    """A heading of a page and what stands under it."""

    title: str
    blocks: Sequence[Block]


def cell_text(value: object) -> str:
    """A value as a table shows it: three or four significant digits, and a dash for None or NaN."""
    if value is None or value != value:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{value:,}"
    if isinstance(value, Real):
        number = float(value)
        if 1000 <= abs(number) < 1e9:
            return f"{number:,.0f}"
        digits = 3 if abs(number) < 1 else 4
        return f"{number:.{digits}g}"
    return str(value)


def aligned(table: PageTable) -> str:
    """The table as text in aligned columns, for a terminal."""
    rows = [table.header, *([cell_text(cell) for cell in row] for row in table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join([table.caption, *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)])


def render_page(title: str, sections: Sequence[Section]) -> str:
    """The whole page as HTML, with its plots drawn inside it."""
    from jinja2 import Environment, StrictUndefined

    from eegviewer.reports.figures import inline_svg

    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters |= {"cell": cell_text, "svg": inline_svg, "kind": lambda block: type(block).__name__}
    return environment.from_string(resource("page.html").read_text(encoding="utf-8")).render(
        title=title, sections=sections, version=__version__, date=f"{datetime.now():%Y-%m-%d %H:%M}"
    )


def write_page(path: Path, title: str, sections: Sequence[Section]) -> None:
    """Write the page as one HTML file, replacing `path` atomically."""
    text = render_page(title, sections)
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace")
