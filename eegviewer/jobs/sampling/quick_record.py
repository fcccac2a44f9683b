"""A quick sample as a value of the review. Its times are under "spans", so they move with the recording's."""

from collections.abc import Mapping
from typing import Any, TypedDict

import numpy as np

from eegviewer.analysis.sampling.quick_design import UNCOUNTED, Pace, QuickDesign, QuickStratum
from eegviewer.analysis.sampling.quick_progress import QuickProgress
from eegviewer.analysis.sampling.validation import DrawnQuickSample, SampledRun
from eegviewer.core import intervals
from eegviewer.core.events import Event, EventTable
from eegviewer.core.stored_json import JsonFormat
from eegviewer.review.state import Spans


class _StoredTimes(TypedDict):
    spans: Spans


class _StoredUnits(_StoredTimes):
    stratum: list[int]
    clump: tuple[float, float]


class _StoredNearbyProposals(_StoredTimes):
    channels: list[tuple[str, ...]]
    reach: float


class _StoredQuickSample(TypedDict):
    run: SampledRun
    seed: int
    budgets: tuple[float, ...]
    pace: Pace
    token: str
    recordings: int
    precision: float | None
    progress: QuickProgress
    strata: list[QuickStratum]
    row_seconds: float
    tiles: _StoredUnits
    rows: _StoredUnits
    checks: _StoredTimes
    frame: _StoredTimes
    proposals: _StoredNearbyProposals
    doubtful: _StoredTimes


QUICK_SAMPLE_FORMAT = JsonFormat(name="quick sample", schema=_StoredQuickSample, tag="eegviewer quick sample")


def quick_to_plain(drawn: DrawnQuickSample) -> dict[str, Any]:
    """Return the sample as plain JSON, with times in seconds."""
    sample = drawn.sample
    fields = {
        "run": drawn.subject,
        "seed": drawn.seed,
        "budgets": list(drawn.budgets),
        "pace": list(drawn.pace),
        "token": drawn.token,
        "recordings": drawn.recordings,
        "precision": drawn.precision,
        "progress": drawn.progress,
        "strata": list(sample.strata),
        "row_seconds": sample.row_seconds,
        "tiles": {"spans": sample.tiles, "stratum": sample.tile_stratum, "clump": list(sample.tile_clump)},
        "rows": {"spans": sample.rows, "stratum": sample.row_stratum, "clump": list(sample.row_clump)},
        "checks": {"spans": sample.checks},
        "frame": {"spans": sample.frame},
        "proposals": {
            "spans": sample.proposals.spans.round(9),
            "channels": [list(channels) for channels in sample.proposals.channels.tolist()],
            "reach": sample.reach,
        },
        "doubtful": {"spans": sample.doubtful},
    }
    return QUICK_SAMPLE_FORMAT.encode(fields)


def _require_consistent(stored: _StoredQuickSample, source: str) -> None:
    for name, units in (("tiles", stored["tiles"]), ("rows", stored["rows"])):
        known_strata = all(UNCOUNTED <= place < len(stored["strata"]) for place in units["stratum"])
        if len(units["spans"]) != len(units["stratum"]) or not known_strata:
            raise QUICK_SAMPLE_FORMAT.damaged(source, f"its {name!r} do not fit its strata")
    if len(stored["proposals"]["spans"]) != len(stored["proposals"]["channels"]):
        raise QUICK_SAMPLE_FORMAT.damaged(source, "its 'proposals' do not fit their channels")


def quick_from_plain(plain: Mapping[str, Any], source: str = "the review") -> DrawnQuickSample:
    """Return the sample that `quick_to_plain` stored. `source` names the review in errors."""
    stored = QUICK_SAMPLE_FORMAT.decode(plain, source)
    _require_consistent(stored, source)
    proposals = zip(stored["proposals"]["spans"], stored["proposals"]["channels"], strict=True)
    sample = QuickDesign(
        tiles=intervals.as_spans(stored["tiles"]["spans"]),
        tile_stratum=np.array(stored["tiles"]["stratum"], np.intp),
        rows=intervals.as_spans(stored["rows"]["spans"]),
        row_stratum=np.array(stored["rows"]["stratum"], np.intp),
        checks=intervals.as_spans(stored["checks"]["spans"]),
        strata=tuple(stored["strata"]),
        frame=intervals.as_spans(stored["frame"]["spans"]),
        proposals=EventTable.of(
            Event(start, stop - start, "", channels) for (start, stop), channels in proposals
        ),
        reach=stored["proposals"]["reach"],
        row_seconds=stored["row_seconds"],
        tile_clump=stored["tiles"]["clump"],
        row_clump=stored["rows"]["clump"],
        doubtful=intervals.as_spans(stored["doubtful"]["spans"]),
    )
    return DrawnQuickSample(
        sample=sample,
        subject=stored["run"],
        seed=stored["seed"],
        budgets=stored["budgets"],
        pace=stored["pace"],
        token=stored["token"],
        recordings=stored["recordings"],
        precision=stored["precision"],
        progress=stored["progress"],
    )
