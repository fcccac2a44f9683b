"""Finding detectors: the modules of this package, and those that other packages announce."""

import pkgutil
from importlib import import_module
from typing import TYPE_CHECKING

from eegviewer import detectors
from eegviewer.core.errors import EegViewerError, unknown
from eegviewer.detectors.contract import Detector

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

ENTRY_POINT_GROUP = "eegviewer.detectors"
_NOT_DETECTORS = {"contract", "learning", "parts", "registry", "running"}


def _built_in() -> dict[str, str]:
    """The module that sets `DETECTOR`, by the detector's name."""
    return {
        module.name.replace("_", "-"): module.name + ".detector" * module.ispkg
        for module in pkgutil.iter_modules(detectors.__path__)
        if module.name not in _NOT_DETECTORS
    }


def _outside() -> dict[str, "EntryPoint"]:
    from importlib.metadata import entry_points

    return {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}


def detector_names() -> list[str]:
    return list(dict.fromkeys([*_built_in(), *sorted(_outside())]))


def get_detector(name: str) -> Detector:
    if module := _built_in().get(name):
        return import_module(f"{detectors.__name__}.{module}").DETECTOR
    point = _outside().get(name)
    if point is None:
        raise unknown("detector", name, detector_names())
    try:
        detector = point.load()
        detector = detector() if isinstance(detector, type) else detector
    except Exception as error:
        raise EegViewerError(f"The detector {name!r} ({point.value}) failed to load: {error}") from error
    if not isinstance(detector, Detector) or "threshold" not in detector.settings():
        raise EegViewerError(f"{point.value} is not a Detector with a parameter named threshold.")
    if getattr(detector, "name", None) != name:
        raise EegViewerError(f"{point.value} must have the name of its entry point, {name!r}.")
    return detector
