"""Bare numbers: headerless interleaved binary files, NumPy's .npy, and arrays in memory."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.checked_file import CheckedFile
from eegviewer.formats.recordings.details import LAYOUTS, Details, NeedsDetails, needs, require
from eegviewer.formats.recordings.limits import check_size
from eegviewer.formats.recordings.matrix import Matrix
from eegviewer.formats.recordings.streams import StreamChannel, StreamRecording


def interleaved_file(path: Path, dtype: np.dtype, channels: int, notes: list[str], offset: int = 0) -> Matrix:
    """The whole samples in a file that holds every channel's first number, then every channel's second, and
    so on.
    """
    samples, tail = divmod(path.stat().st_size - offset, dtype.itemsize * channels)
    check_size(path, channels, samples)
    if tail:
        notes.append(
            f"The last {tail} bytes of {path.name} are not a whole sample of {channels} channels and are "
            "ignored: the file is cut short, or the channel count or sample type is wrong."
        )
    return Matrix(CheckedFile(path), dtype, channels, samples, offset=offset)


def open_binary(path: Path, details: Details, progress: Progress) -> Recording:
    """The recording in a headerless file. Raises `NeedsDetails` until its layout, rate and unit are given."""
    details = details.with_layout()
    if not (details.dtype and details.channel_count and details.rate and details.unit):
        missing = [name for name in ("dtype", "channel_count", "rate", "unit") if name not in details.given()]
        raise needs(f"{path.name} is not a recording in a known format. If it is headerless binary", *missing)
    name, _, big = details.dtype.partition("-")
    notes: list[str] = []
    dtype = np.dtype(name).newbyteorder(">" if big else "<")
    matrix = interleaved_file(path, dtype, details.channel_count, notes)
    names = LAYOUTS[details.layout].names if details.layout else ()
    if len(names) != matrix.channels:
        names = ("",) * matrix.channels
    columns = [StreamChannel(name, details.unit, details.gain or 1.0) for name in names]
    return StreamRecording(path, [matrix.stream(details.rate, columns)], warnings=notes)


def npy_header(path: Path) -> tuple[tuple[int, ...], bool, np.dtype, int]:
    """The shape of the array in a .npy file, whether it is in Fortran order, its type, and its offset in
    bytes.
    """
    formats = np.lib.format
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            major, _ = formats.read_magic(file)
            read = formats.read_array_header_1_0 if major == 1 else formats.read_array_header_2_0
            return *read(file), file.tell()
        # The header is a Python literal, and a damaged one fails in any of the parser's ways.
        except Exception as error:
            raise EegViewerError(f"{path.name} has a damaged .npy header.") from error


def open_npy(path: Path, details: Details, progress: Progress) -> Recording:
    """The recording in a .npy file, whose longer axis is time. It needs a rate and a unit."""
    shape, fortran_order, dtype, offset = npy_header(path)
    if dtype.hasobject:
        raise EegViewerError(
            f"{path.name} holds pickled Python objects, which could run code and are never loaded; "
            "save a plain array of numbers."
        )
    if dtype.kind not in "iuf":
        raise EegViewerError(f"{path.name} holds {dtype.name} values, not real numbers.")
    axes = [length for length in (shape[::-1] if fortran_order else shape) if length != 1]
    if len(axes) > 2:
        raise EegViewerError(f"{path.name} has shape {shape}; a recording has one or two dimensions.")
    rows, width = (*axes, 1, 1)[:2]
    check_size(path, min(rows, width), max(rows, width))
    if path.stat().st_size < offset + math.prod(axes) * dtype.itemsize:
        raise EegViewerError(f"{path.name} is cut short: it does not hold the {shape} numbers it declares.")
    require(path, details.rate, details.unit)
    matrix = Matrix.of_array(CheckedFile(path), dtype, (rows, width), offset)
    columns = [StreamChannel("", details.unit or "", details.gain or 1.0)] * matrix.channels
    return StreamRecording(
        path, [matrix.stream(details.rate or 0, columns, missing=matrix.missing_rows(progress))]
    )


def open_array(samples: Any, details: Details, names: Sequence[str] | None, progress: Progress) -> Recording:
    """A recording over an array, whose longer axis is time. A DataFrame's columns name the channels."""
    try:
        array = np.asarray(samples)
    except ValueError as error:
        raise EegViewerError("The channels of an array must all have the same length.") from error
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2):
        raise EegViewerError(
            "A recording is a path, an MNE Raw, or an array of real numbers with one or two dimensions, not "
            f"{type(samples).__name__} of {array.dtype.name} with shape {array.shape}."
        )
    if missing := [name for name in ("rate", "unit") if name not in details.given()]:
        raise NeedsDetails(f'An array needs its {" and ".join(missing)}, as in rate=200, unit="uV".', missing)
    if np.ma.is_masked(samples):
        array = samples.astype(float).filled(np.nan)
    array = np.atleast_2d(array)
    array = array.T if array.flags.f_contiguous else array
    check_size(None, min(array.shape) or 1, array.size)
    matrix = Matrix.of_array(array.reshape(-1), array.dtype, (array.shape[0], array.shape[1]))
    labels = [str(name) for name in (getattr(samples, "columns", ()) if names is None else names)]
    if names is not None and len(labels) != matrix.channels:
        raise EegViewerError(f"The array has {matrix.channels} channels, but {len(labels)} names are given.")
    labels = labels if len(labels) == matrix.channels else [""] * matrix.channels
    columns = [StreamChannel(label, details.unit or "", details.gain or 1.0) for label in labels]
    return StreamRecording(
        None, [matrix.stream(details.rate or 0, columns, missing=matrix.missing_rows(progress))]
    )
