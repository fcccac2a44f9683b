"""Finding features: the modules of this package named `<name>_feature`. Listing them imports none."""

import pkgutil
from importlib import import_module

from eegviewer import features
from eegviewer.core.errors import unknown
from eegviewer.features.contract import Feature

_SUFFIX = "_feature"


def feature_names() -> list[str]:
    """The name of every feature, as the command line takes it."""
    modules = [module.name for module in pkgutil.iter_modules(features.__path__)]
    return [name.removesuffix(_SUFFIX).replace("_", "-") for name in modules if name.endswith(_SUFFIX)]


def get_feature(name: str) -> Feature:
    """The feature of this name, imported only now. Raises `EegViewerError` if there is none."""
    if name not in feature_names():
        raise unknown("feature", name, feature_names())
    return import_module(f"{features.__name__}.{name.replace('-', '_')}{_SUFFIX}").FEATURE
