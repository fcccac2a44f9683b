"""Writes the manual's pages that derive from the code: python -m tests.manual.tables"""

import math
from pathlib import Path

from eegviewer.analysis.probe.embedding import EMBEDDING
from eegviewer.analysis.probe.evoked import EVOKED
from eegviewer.analysis.probe.groups import GROUPS
from eegviewer.analysis.probe.sorting import SORTING
from eegviewer.analysis.probe.tracking import TRACKING
from eegviewer.detectors.registry import detector_names, get_detector
from eegviewer.features.probe.stimuli import RECOVERY
from eegviewer.features.registry import feature_names, get_feature
from eegviewer.gui.shell.actions import key_sheet
from eegviewer.jobs.stage import STAGER

DOCS = Path(__file__).parents[2] / "docs"
NOTE = "<!-- Written by python -m tests.manual.tables; edit the code, not this page. -->"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines
    )


def shown(value):
    return (
        f"{value:g}"
        if isinstance(value, float)
        else str(value).lower()
        if isinstance(value, bool)
        else str(value)
    )


def allowed(parameter):
    bounded = math.isfinite(parameter.low) and math.isfinite(parameter.high)
    return ", ".join(parameter.choices) or (f"{parameter.low:g} to {parameter.high:g}" if bounded else "")


def section(method):
    facts = [
        f"{method.title}. {method.summary}",
        f"Source: {method.source}." if method.source else "The method is ours.",
    ]
    facts += ["It needs a baseline."] * getattr(method, "needs_baseline", False)
    facts += ["It needs examples."] * getattr(method, "needs_examples", False)
    facts += [f"It works from {method.min_rate:g} Hz."] * bool(method.min_rate)
    rows = [
        (
            f"`{p.name}`" + " †" * (p.ours and bool(method.source)),
            f"{shown(p.default)} {p.unit}".strip(),
            allowed(p),
            p.help,
        )
        for p in method.parameters
    ]
    presets = [
        (f"`{name}`", ", ".join(f"{key}={shown(value)}" for key, value in values.items()) or "the defaults")
        for name, values in method.presets.items()
    ]
    parts = [
        f"### `{method.name}`",
        " ".join(facts),
        table(["Parameter", "Default", "Allowed", "Meaning"], rows),
    ]
    return "\n\n".join(parts + [table(["Preset", "Sets"], presets)] * bool(presets))


def pages():
    detectors = [
        d for d in map(get_detector, detector_names()) if type(d).__module__.startswith("eegviewer.")
    ]
    parameters = [
        "# Parameters",
        NOTE,
        "This page lists every setting of every method. You seldom need to change any but the threshold. "
        "In the window, they are under Settings. On the command line, `--preset NAME` chooses a named set "
        "of them and `--set KEY=VALUE` changes one. "
        "† marks a value that we chose, because the method's paper leaves it open or does not have it.",
        "## Detectors",
        *map(section, detectors),
        "## Sleep stages",
        section(STAGER),
        "## Features",
        *map(section, map(get_feature, feature_names())),
        "## Analyses of the stimulation probe",
        *map(section, (RECOVERY, EVOKED, EMBEDDING, SORTING, TRACKING, GROUPS)),
    ]
    keys = [
        "# Keys and mouse",
        NOTE,
        "Press F1 to see this list in the window. On macOS, press ⌘ wherever it says Ctrl.",
        table(["Key", "Action"], key_sheet()),
    ]
    return {
        DOCS / "parameters.md": "\n\n".join(parameters) + "\n",
        DOCS / "keys.md": "\n\n".join(keys) + "\n",
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8", newline="\n")
