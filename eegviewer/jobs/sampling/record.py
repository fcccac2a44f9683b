"""A drawn sample as a value of the review. Its times are under "spans", so they move with the recording's."""

from collections.abc import Mapping
from typing import Any, NotRequired, TypedDict

import numpy as np

from eegviewer.analysis.sampling.design import SampleDesign, Stratum
from eegviewer.analysis.sampling.validation import AnySample, DrawnQuickSample, DrawnSample, SampledRun
from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.stored_json import JsonFormat
from eegviewer.jobs.sampling.quick_record import quick_from_plain, quick_to_plain
from eegviewer.review.state import Spans


class _StoredSpans(TypedDict):
    spans: Spans


class _StoredStretches(_StoredSpans):
    stratum: list[int]


class _StoredProposals(_StoredSpans):
    reach: float
    centres_only: NotRequired[bool]
    """Absent, and then true, in the samples of earlier releases."""


class _StoredSample(TypedDict):
    run: SampledRun
    seed: int
    budgets: tuple[float, ...]
    blind: bool
    strata: list[tuple[int, int, float]]
    stretches: _StoredStretches
    frame: _StoredSpans
    proposals: _StoredProposals
    clump: tuple[float, float]
    doubtful: _StoredSpans


SAMPLE_FORMAT = JsonFormat(name="sample", schema=_StoredSample)


def to_plain(drawn: AnySample) -> dict[str, Any]:
    """The sample as plain JSON, with times in seconds."""
    if isinstance(drawn, DrawnQuickSample):
        return quick_to_plain(drawn)
    sample = drawn.sample
    fields = {
        "run": drawn.subject,
        "seed": drawn.seed,
        "budgets": list(drawn.budgets),
        "blind": drawn.blind,
        "strata": [[stratum.size, stratum.count, stratum.seconds] for stratum in sample.strata],
        "stretches": {"spans": sample.spans, "stratum": sample.stratum},
        "frame": {"spans": sample.frame},
        "proposals": {
            "spans": sample.proposals.spans.round(9),
            "reach": sample.reach,
            "centres_only": sample.centres_only,
        },
        "clump": list(sample.clump),
        "doubtful": {"spans": sample.doubtful},
    }
    return SAMPLE_FORMAT.encode(fields)


def from_plain(plain: Mapping[str, Any], source: str = "the review") -> AnySample:
    """The inverse of `to_plain`. `source` names the review in errors."""
    # Only the quick sample names its format.
    if isinstance(plain, Mapping) and "format" in plain:
        return quick_from_plain(plain, source)
    stored = SAMPLE_FORMAT.decode(plain, source)
    proposals = intervals.as_spans(stored["proposals"]["spans"])
    sample = SampleDesign(
        spans=intervals.as_spans(stored["stretches"]["spans"]),
        stratum=np.array(stored["stretches"]["stratum"]),
        strata=tuple(Stratum(*row) for row in stored["strata"]),
        frame=intervals.as_spans(stored["frame"]["spans"]),
        proposals=EventTable.from_arrays(proposals[:, 0], proposals[:, 1] - proposals[:, 0]),
        reach=stored["proposals"]["reach"],
        clump=stored["clump"],
        doubtful=intervals.as_spans(stored["doubtful"]["spans"]),
        centres_only=stored["proposals"].get("centres_only", True),
    )
    return DrawnSample(
        sample=sample,
        subject=stored["run"],
        seed=stored["seed"],
        budgets=stored["budgets"],
        blind=stored["blind"],
    )
