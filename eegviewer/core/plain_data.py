"""Saved models: named arrays in JSON, with a kind and a version. Loading one never runs code."""

import json
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from types import GenericAlias

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.stored_json import InvalidField, JsonFormat, typed

Layout = Mapping[str, tuple[type, tuple[int | str, ...]]]
"""Each array's type and shape. A size given as a name must be the same wherever that name is used."""


def _model_format(kind: str, version: int = 1) -> JsonFormat[dict]:
    return JsonFormat(
        name=kind,
        schema=dict,
        version=version,
        tag=f"eegviewer {kind}",
        to_text=partial(json.dumps, allow_nan=False),
    )


def save_arrays(path: Path, kind: str, version: int, layout: Layout, arrays: Mapping[str, object]) -> None:
    """Write the arrays that `layout` names as a model of this kind."""
    _model_format(kind, version).write(path, {name: np.asarray(arrays[name]) for name in layout})


def damaged(path: Path, kind: str, name: str) -> EegViewerError:
    """The error for a saved model whose array `name` cannot be right."""
    return _model_format(kind).damaged(path, f"its {name!r} is missing or not valid")


def load_arrays(path: Path, kind: str, version: int, layout: Layout) -> dict[str, np.ndarray]:
    """The arrays of a saved model by name: none empty, all finite, and of the types and shapes of `layout`."""
    model_format = _model_format(kind, version)
    content = model_format.read(path)
    arrays = {}
    named_sizes: dict[str, int] = {}
    for name, (dtype, shape) in layout.items():
        try:
            values = typed(content[name], _nested_lists(dtype, len(shape)), name=name)
            array: np.ndarray = np.array(values, dtype=dtype)
        except InvalidField as error:
            cause = f"its {name!r} is not valid ({error})" if shape else error
            raise model_format.damaged(path, cause) from error
        except (KeyError, ValueError, OverflowError) as error:
            raise damaged(path, kind, name) from error

        if not array.size or not _has_shape(array, shape, named_sizes):
            raise damaged(path, kind, name)
        if dtype is float and not np.isfinite(array).all():
            raise damaged(path, kind, name)
        arrays[name] = array
    return arrays


def _nested_lists(dtype: type, depth: int) -> object:
    """The type of an array in JSON: `list[list[float]]` for floats at a depth of 2."""
    schema: object = dtype
    for _ in range(depth):
        schema = GenericAlias(list, (schema,))
    return schema


def _has_shape(array: np.ndarray, shape: tuple[int | str, ...], named_sizes: dict[str, int]) -> bool:
    """Whether the array has this shape. A named size that is met for the first time is added to `named_sizes`."""
    if array.ndim != len(shape):
        return False
    for size, actual in zip(shape, array.shape, strict=True):
        expected = named_sizes.setdefault(size, actual) if isinstance(size, str) else size
        if actual != expected:
            return False
    return True
