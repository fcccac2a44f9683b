"""Headerless interleaved binary files, and NumPy's .npy, which is one behind a short header."""

import math
import warnings
from pathlib import Path

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.details import LAYOUTS, Details, needs, require
from eegviewer.formats.recordings.mapped import MappedFile
from eegviewer.formats.recordings.matrix import Column, Matrix, MatrixRecording, check_size


def interleaved_file(path: Path, dtype: np.dtype, channels: int, notes: list[str], offset: int = 0) -> Matrix:
    """As many whole samples as the file holds."""
    samples, tail = divmod(path.stat().st_size - offset, dtype.itemsize * channels)
    check_size(path, channels, samples)
    if tail:
        notes.append(
            f"The last {tail} bytes of {path.name} are not a whole sample of {channels} channels and are "
            "ignored: the file is cut short, or the channel count or sample type is wrong."
        )
    return Matrix(MappedFile(path), dtype, channels, samples, offset=offset)


def open_binary(path: Path, details: Details, progress: Progress) -> Recording:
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
    columns = [Column(name, details.unit, details.gain or 1.0) for name in names]
    return MatrixRecording(path, matrix, details.rate, columns, warnings=notes)


def _npy_header(path: Path) -> tuple[tuple[int, ...], bool, np.dtype, int]:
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
    shape, fortran_order, dtype, offset = _npy_header(path)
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
    matrix = Matrix.of_array(MappedFile(path), dtype, (rows, width), offset)
    columns = [Column("", details.unit or "", details.gain or 1.0)] * matrix.channels
    return MatrixRecording(path, matrix, details.rate or 0, columns, missing=matrix.missing_rows(progress))
