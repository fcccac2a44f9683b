"""Compumedics Profusion's XML, and the National Sleep Research Resource's version of it."""

import re
from xml.etree.ElementTree import Element

from eegviewer.core.dates import parse_time
from eegviewer.formats.annotations.event_context import ImportedEvents
from eegviewer.formats.annotations.hypnograms import stage_number
from eegviewer.formats.annotations.layouts import common
from eegviewer.formats.annotations.source import AnnotationFile

_ROLES = ("label", "onset", "duration", "channel")
_START = "recording start time"


def _profusion(source: AnnotationFile, root: Element) -> ImportedEvents:
    scored = common.child_texts(root.iter("scoredevent"), "name", "start", "duration", "input")
    stages = [[(stage.text or "").strip()] for stage in root.iter("sleepstage")]
    epoch = stage_number((root.findtext("epochlength") or "").strip())
    return common.joined(
        common.read_entries(source, "Compumedics", ["stage"], stages, stages="rk", epoch=epoch),
        common.read_entries(source, "Compumedics", _ROLES, scored),
    )


def _nsrr(source: AnnotationFile, root: Element) -> ImportedEvents:
    """A concept is `our name|the scorer's`, such as `Stage 2 sleep|2`."""
    tags = ("eventconcept", "start", "duration", "signallocation", "clocktime")
    rows = common.child_texts(root.iter("scoredevent"), *tags)
    scored = [[row[0].partition("|")[0], *row[1:4]] for row in rows if row[0].lower() != _START]
    clocks = (re.search(r"\d\d[.:][0-5]\d[.:][0-5]\d$", row[4]) for row in rows if row[0].lower() == _START)
    clock = next((parse_time(match[0].replace(".", ":")) for match in clocks if match), None)
    return common.warned(
        common.read_entries(source, "NSRR", _ROLES, scored), *common.other_start(source, clock)
    )


def read(source: AnnotationFile) -> ImportedEvents | None:
    """The stages and events in Profusion's or the NSRR's XML; None for any other file."""
    reader = {"cmpstudyconfig": _profusion, "psgannotation": _nsrr}.get(common.xml_root_name(source))
    return reader(source, common.xml_root(source)) if reader else None
