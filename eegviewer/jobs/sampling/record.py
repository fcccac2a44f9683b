"""A drawn sample as a value of the review. Its times are under "spans", so they move with the recording's."""

from collections.abc import Mapping
from dataclasses import asdict, astuple
from typing import Any

import numpy as np

from eegviewer.analysis.sampling.design import SampleDesign, Stratum
from eegviewer.analysis.sampling.validation import DrawnSample, SampledRun
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable

VERSION = 1


def to_plain(drawn: DrawnSample) -> dict[str, Any]:
    sample = drawn.sample
    return {
        "version": VERSION,
        "run": asdict(drawn.subject),
        "seed": drawn.seed,
        "budgets": list(drawn.budgets),
        "blind": drawn.blind,
        "strata": [list(astuple(stratum)) for stratum in sample.strata],
        "stretches": {"spans": sample.spans.tolist(), "stratum": sample.stratum.tolist()},
        "frame": {"spans": sample.frame.tolist()},
        "proposals": {"spans": sample.proposals.spans.round(9).tolist(), "reach": sample.reach},
        "clump": list(sample.clump),
        "doubtful": {"spans": sample.doubtful.tolist()},
    }


def from_plain(plain: Mapping[str, Any]) -> DrawnSample:
    if plain["version"] > VERSION:
        raise EegViewerError("This sample was drawn by a newer eegviewer; update to use it.")
    stretches, frame, proposals, doubtful = (
        intervals.as_spans(plain[name]["spans"]) for name in ("stretches", "frame", "proposals", "doubtful")
    )
    sample = SampleDesign(
        spans=stretches,
        stratum=np.array(plain["stretches"]["stratum"]),
        strata=tuple(Stratum(*row) for row in plain["strata"]),
        frame=frame,
        proposals=EventTable.from_arrays(proposals[:, 0], proposals[:, 1] - proposals[:, 0]),
        reach=plain["proposals"]["reach"],
        clump=tuple(plain["clump"]),
        doubtful=doubtful,
    )
    return DrawnSample(
        sample=sample,
        subject=SampledRun(**plain["run"]),
        seed=plain["seed"],
        budgets=tuple(plain["budgets"]),
        blind=plain["blind"],
    )
