"""Saved models: named arrays in JSON, with a kind and a version. Loading one never runs code."""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.files import replacing

MAX_BYTES = 64 << 20

Layout = Mapping[str, tuple[type, tuple[int | str, ...]]]
"""Each array's type and shape. A size given as a name must be the same wherever that name is used."""


def save_arrays(path: Path, kind: str, version: int, layout: Layout, arrays: Mapping[str, object]) -> None:
    content = {"format": f"eegviewer {kind}", "version": version}
    content |= {name: np.asarray(arrays[name]).tolist() for name in layout}
    with replacing(path) as scratch:
        scratch.write_text(json.dumps(content, allow_nan=False) + "\n", encoding="utf-8")


def damaged(path: Path, kind: str, name: str) -> EegViewerError:
    return EegViewerError(f"The {kind} {path} is damaged: its {name!r} is missing or not valid.")


def load_arrays(path: Path, kind: str, version: int, layout: Layout) -> dict[str, np.ndarray]:
    try:
        with path.open("rb") as file:
            text = file.read(MAX_BYTES)
    except OSError as error:
        raise EegViewerError(f"Cannot read the {kind} {path}: {error.strerror}.") from error
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or content.get("format") != f"eegviewer {kind}":
        raise EegViewerError(f"{path} is not a {kind} saved by eegviewer.")
    if not isinstance(content.get("version"), int):
        raise damaged(path, kind, "version")
    if content["version"] > version:
        raise EegViewerError(f"The {kind} {path} was saved by a newer eegviewer; update to open it.")
    arrays, sizes = {}, dict[int | str, int]()
    for name, (dtype, shape) in layout.items():
        try:
            array: np.ndarray = np.array(content[name], dtype=dtype)
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise damaged(path, kind, name) from error
        wanted = tuple(
            sizes.setdefault(size, found) if isinstance(size, str) else size
            for size, found in zip(shape, array.shape, strict=False)
        )
        valid = array.ndim == len(shape) and array.shape == wanted and array.size
        if not valid or (dtype is float and not np.isfinite(array).all()):
            raise damaged(path, kind, name)
        arrays[name] = array
    return arrays
