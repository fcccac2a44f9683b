"""A study's results, from a script."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

from eegviewer.analysis.study.cuts import Columns
from eegviewer.analysis.study.design_tests import DesignTest
from eegviewer.analysis.study.effects import ConditionEffect, notes_on_zeros
from eegviewer.analysis.study.power_outcome import USUAL_OUTLIER_FACTOR
from eegviewer.analysis.study.sessions import Split
from eegviewer.core.errors import unknown
from eegviewer.jobs.outputs import check_outputs
from eegviewer.jobs.study.burden import files_of
from eegviewer.jobs.study.kept_readings import KeptReadings
from eegviewer.jobs.study.page_tables import record_columns
from eegviewer.jobs.study.results import StudyResults, read_results
from eegviewer.jobs.study.results_request import (
    ResultsRequest,
    split_of,
    study_as_asked,
    write_result_table,
)
from eegviewer.jobs.study.storage import read_study
from eegviewer.library.events import PathLike, optional_module, warn

if TYPE_CHECKING:
    import pandas

_DESIGN_KEYWORDS = ("control", "factor", "least_percent", "responder_percent", "cluster_gap", "cluster_size")
_SYNONYMS = {"from": "from_", "moment": "from_", "periods": "period", "bands": "band"}


class ResultsOptions(TypedDict, total=False):
    """The options of `eegviewer results`. One that may be repeated takes a text, a list or a dict by name."""

    sessions: PathLike
    from_: str
    period: str | Sequence[str] | dict[str, str]
    events: str | Sequence[str] | dict[str, str]
    least_grade: float | dict[str, float]
    least_duration: float | dict[str, float]
    accepted_only: bool
    power: bool
    band: str | Sequence[str] | dict[str, str | tuple[float, float]]
    power_channel: str | Sequence[str] | dict[str, str]
    margin: float
    mains: str | int
    outliers: float | bool
    sleep: bool
    bin: float
    by: str | Sequence[str]
    lights: str
    control: str
    factor: str
    least_percent: float
    responder_percent: float
    cluster_gap: float
    cluster_size: int
    hypnogram: str
    batch: PathLike


def _repeated(value: object, separator: str = "=") -> tuple[str, ...]:
    """A keyword's value as the texts that a repeated option would be given."""
    if isinstance(value, dict):
        return tuple(f"{name}{separator}{item}" for name, item in value.items())
    if isinstance(value, list | tuple):
        return tuple(map(str, value))
    return () if value is None else (str(value),)


def _bands(value: object) -> tuple[str, ...]:
    """The keyword `band` as texts. In a dict, a band may also be a pair of numbers."""
    if isinstance(value, dict):
        value = {
            name: "-".join(map(str, limits)) if isinstance(limits, list | tuple) else limits
            for name, limits in value.items()
        }
    return _repeated(value)


def _power_settings(given: dict[str, Any]) -> dict[str, Any]:
    """The fields of `PowerSettings` that these keywords set."""
    settings: dict[str, Any] = {}
    if "power_channel" in given:
        settings["channels"] = _repeated(given["power_channel"])
    if "margin" in given:
        settings["margin"] = float(given["margin"])
    if "mains" in given:
        settings["mains"] = str(given["mains"])
    if "outliers" in given:
        settings["outliers"] = USUAL_OUTLIER_FACTOR if given["outliers"] is True else float(given["outliers"])
    return settings


def _request(path: Path, keywords: ResultsOptions) -> ResultsRequest:
    given: dict[str, Any] = {
        _SYNONYMS.get(name, name): value for name, value in keywords.items() if value is not None
    }
    for name in given:
        if name not in ResultsOptions.__annotations__:
            raise TypeError(str(unknown("keyword", name, ResultsOptions.__annotations__)))
    return ResultsRequest(
        study=path,
        sessions=Path(given["sessions"]) if "sessions" in given else None,
        moment=given.get("from_", ""),
        periods=_repeated(given.get("period")),
        events=_repeated(given.get("events"), ":"),
        least_grades=_repeated(given.get("least_grade")),
        least_durations=_repeated(given.get("least_duration")),
        accepted_only=given.get("accepted_only", False),
        power=given.get("power", False),
        bands=_bands(given.get("band")),
        power_settings=_power_settings(given),
        sleep=given.get("sleep", False),
        bin=given.get("bin"),
        by=_repeated(given.get("by")),
        lights=given.get("lights", ""),
        design={name: given[name] for name in _DESIGN_KEYWORDS if name in given},
        hypnogram=given.get("hypnogram", ""),
        batch=Path(given["batch"]) if "batch" in given else None,
    )


class ResultTable:
    """A table of results. Iterating gives each row as a dict, in which a missing number is NaN."""

    def __init__(self, columns: Columns, inputs: Sequence[Path | None]) -> None:
        self._columns = columns
        self._inputs = inputs

    def __len__(self) -> int:
        return len(next(iter(self._columns.values()), ()))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for row in zip(*(values.tolist() for values in self._columns.values()), strict=True):
            yield dict(zip(self._columns, row, strict=True))

    def __repr__(self) -> str:
        return f"<{len(self):,} rows: {', '.join(self._columns)}>"

    def to_dataframe(self) -> "pandas.DataFrame":
        """Return the rows, with the columns of the file that the command writes."""
        return optional_module("pandas").DataFrame(self._columns)

    def write(self, path: PathLike) -> None:
        """Write the table as a .csv, .tsv or .xlsx file."""
        check_outputs([Path(path)], self._inputs)
        write_result_table(Path(path), self._columns)


class LongResultTable(ResultTable):
    """The long table of a study, with the effects that follow from it."""

    def __init__(self, results: StudyResults, split: Split, inputs: Sequence[Path | None]) -> None:
        super().__init__(results.table.rows(split), inputs)
        self._results = results
        self._split = split

    @cached_property
    def effects(self) -> ResultTable:
        """Each condition's ratio to the control, as `--effects` writes it."""
        columns = record_columns(self._results.effects(self._split), ConditionEffect)
        warn(notes_on_zeros(self._results.table))
        return ResultTable(columns, self._inputs)

    @cached_property
    def tests(self) -> ResultTable:
        """The further tests, as `--tests` writes them."""
        return ResultTable(record_columns(self._results.tests(self._split), DesignTest), self._inputs)

    @cached_property
    def bouts(self) -> ResultTable:
        """With `sleep`, a row for each bout of a stage, as `--bouts` writes them."""
        return ResultTable(self._results.bouts(), self._inputs)


class ScriptStudy:
    """A study, as a script reads it. Each call gives its files' results as they are then, and writes nothing.

    Reviews are read again only if they or the outcomes have changed, so another period, bin or control is quick.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._readings = KeptReadings()

    def __repr__(self) -> str:
        return f"<study {self._path.name}>"

    def _long_table(self, options: ResultsOptions) -> tuple[LongResultTable, list[str]]:
        request = _request(self._path, options)
        study, notes = study_as_asked(request)
        split = split_of(request, study)
        results = read_results(study, read=self._readings.read)
        inputs = [request.study, request.sessions, *files_of(study)]
        return LongResultTable(results, split, inputs), [*notes, *results.notes]

    def results(self, **options: Unpack[ResultsOptions]) -> LongResultTable:
        """Return the long table. The keywords are the options of `eegviewer results`, with `from_` for `--from`."""
        table, notes = self._long_table(options)
        warn(notes)
        return table

    def effects(self, **options: Unpack[ResultsOptions]) -> ResultTable:
        """Return each condition's ratio to the control. The keywords are those of `results`."""
        table, notes = self._long_table(options)
        warn(notes)
        return table.effects


def open_study(path: PathLike) -> ScriptStudy:
    """Return the study in a `.study` file, a table of recordings, or the folder of a study or batch."""
    absolute_path = Path(path).expanduser().absolute()
    read_study(absolute_path)  # What is no study is refused now.
    return ScriptStudy(absolute_path)
