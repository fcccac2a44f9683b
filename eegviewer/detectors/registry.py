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
        module.name.replace("_", "-"): f"{module.name}.detector" if module.ispkg else module.name
        for module in pkgutil.iter_modules(detectors.__path__)
        if module.name not in _NOT_DETECTORS
    }


def _entry_points() -> dict[str, "EntryPoint"]:
    """The detectors that other installed packages announce, by name and not yet loaded."""
    from importlib.metadata import entry_points

    return {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}


def detector_names() -> list[str]:
    """The name of every detector: ours first, then those of other packages."""
    return list(dict.fromkeys([*_built_in(), *sorted(_entry_points())]))


def get_detector(name: str) -> Detector:
    """The detector of this name, imported only now.

    Raises `EegViewerError` if there is none, or if one from another package does not keep the contract.
    """
    module = _built_in().get(name)
    if module:
        return import_module(f"{detectors.__name__}.{module}").DETECTOR
    point = _entry_points().get(name)
    if point is None:
        raise unknown("detector", name, detector_names())
    try:
        detector = point.load()
        if isinstance(detector, type):
            detector = detector()
    except Exception as error:
        raise EegViewerError(f"The detector {name!r} ({point.value}) failed to load: {error}") from error
    if not isinstance(detector, Detector) or "threshold" not in detector.settings():
        raise EegViewerError(f"{point.value} is not a Detector with a parameter named threshold.")
    if getattr(detector, "name", None) != name:
        raise EegViewerError(f"{point.value} must have the name of its entry point, {name!r}.")
    return detector
