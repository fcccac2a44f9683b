"""A table on its way to becoming events."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from eegviewer.core.progress import Progress
from eegviewer.formats.annotations.clock_times import holds_clock_times
from eegviewer.formats.annotations.event_columns import is_own
from eegviewer.formats.annotations.event_context import ImportOptions, RecordingFacts
from eegviewer.formats.tables.cells import Table


@dataclass(frozen=True)
class TableLayout:
    """What is known of a program's tables. The user's answers overrule it."""

    name: str = ""
    columns: Mapping[str, int | None] = field(default_factory=dict)
    ignored: Collection[int] = ()
    """Columns that repeat others, or that the layout has dealt with."""
    channels: Callable[[str], tuple[str, ...]] | None = None
    """The channels that a cell names."""


@dataclass
class TableDraft:
    """A table with the role of each column, and the warnings gathered while it is read as events."""

    table: Table
    layout: TableLayout
    columns: dict[str, int]
    """By role."""
    reading: ImportOptions
    timeline: RecordingFacts
    progress: Progress
    warnings: list[str]
    doubtful: bool = False

    @property
    def is_ours(self) -> bool:
        """Whether eegviewer wrote the table."""
        return is_own(self.table)

    def is_settled(self, *roles: str) -> bool:
        """Whether the user or the layout chose any of these."""
        return any(role in self.reading.columns or role in self.layout.columns for role in roles)

    def has(self, *roles: str) -> bool:
        """Whether any of these roles has a column."""
        return any(role in self.columns for role in roles)

    def is_clock(self, role: str) -> bool:
        """Whether the role's column holds times such as 10:30:00 rather than numbers."""
        return holds_clock_times(self.table, self.columns[role])

    def title(self, role: str) -> str:
        """The heading of the role's column, or `column 3` if it has none."""
        return self.table.title_of(self.columns[role])

    def spare_columns(self) -> list[int]:
        """The columns that have no role and that the layout does not ignore."""
        taken = {*self.columns.values(), *self.layout.ignored}
        return [column for column in range(len(self.table.columns)) if column not in taken]

    def warn(self, text: str) -> None:
        """Add a warning that begins with the table's name."""
        self.warnings.append(f"{self.table.name}: {text}.")

    def doubt(self, text: str) -> None:
        """Say what was assumed, where another reading was possible."""
        self.doubtful = True
        self.warn(text)
