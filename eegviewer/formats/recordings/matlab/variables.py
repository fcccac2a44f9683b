"""The variables of a MATLAB file, listed without loading them and read block by block.

Version 5 is parsed here because scipy's reader loads a whole variable, or a whole struct, in one call that
cannot be cancelled, and trusts the type codes of a damaged file.
"""

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress
from eegviewer.formats.recordings.checked_file import opened_hdf5

MAX_VARIABLES = 20_000
_MAX_DEPTH = 4
_V5_HEADER_BYTES = 128
_MAX_TEXT_BYTES = 1 << 20
_BLOCK = 1 << 19
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX = 14
_COMPRESSED = 15
_UTF8 = 16
_CELL = 1
_STRUCT = 2
_CHAR = 4
_NUMBER_CLASSES = range(6, 16)
_FLOAT_CLASSES = (6, 7)
_COMPLEX_OR_LOGICAL = 0x0A00


@dataclass(frozen=True)
class NumericVariable:
    """A real array. `blocks` yields it flat, in MATLAB's order: the first axis varies fastest."""

    shape: tuple[int, ...]
    dtype: np.dtype
    blocks: Callable[[], Iterator[np.ndarray]]
    whole: bool
    """Whether its class is one of integers. Floats that happen to be whole are stored as integers too."""


Variable = NumericVariable | list[str]
"""Text is a list of its rows."""


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except EegViewerError:
        raise
    except (
        ValueError,
        KeyError,
        TypeError,
        EOFError,
        OSError,
        RuntimeError,
        zlib.error,
        struct.error,
    ) as error:
        raise EegViewerError(f"{path.name} is a damaged or incomplete MATLAB file.") from error


def _rows(codes: np.ndarray, height: int) -> list[str]:
    return ["".join(map(chr, row)).strip(" \0") for row in codes.reshape(-1, max(height, 1)).T.tolist()]


class _Element:
    """The bytes of one top-level variable, inflated as they are read."""

    def __init__(self, file: BinaryIO, start: int, order: str, tick: Callable[[], None]) -> None:
        self.file = file
        self.start = start
        self.order = order
        self.position = 0
        self._tick = tick
        file.seek(start)
        kind, self.size = struct.unpack(order + "II", file.read(8))
        self._inflater = zlib.decompressobj() if kind == _COMPRESSED else None
        if not self._inflater:
            file.seek(start)

    def read(self, count: int) -> bytes:
        data = b"" if self._inflater else self.file.read(count)
        while len(data) < count:
            if not self._inflater or self._inflater.eof:
                raise EOFError
            packed = self._inflater.unconsumed_tail or self.file.read(1 << 16)
            more = self._inflater.decompress(packed, count - len(data))
            if not packed and not more:
                raise EOFError
            data += more
        self.position += count
        return data

    def skip_to(self, position: int) -> None:
        if position < self.position:
            raise ValueError("elements overlap")
        if not self._inflater:
            self.position = self.file.seek(self.start + position) - self.start
        while self.position < position:
            self._tick()
            self.read(min(position - self.position, _BLOCK))

    def tag(self) -> tuple[int, int]:
        """The type and byte count of the next item. Items start at multiples of 8."""
        self.skip_to(self.position + -self.position % 8)
        (kind,) = struct.unpack(self.order + "I", self.read(4))
        if kind >> 16:  # A small item has its size in the upper half of its type.
            return kind & 0xFFFF, kind >> 16
        (size,) = struct.unpack(self.order + "I", self.read(4))
        return kind, size

    def small_item(self, dtype: str) -> np.ndarray:
        _, size = self.tag()
        if size > _MAX_TEXT_BYTES:
            raise ValueError("a header item is too long")
        return np.frombuffer(self.read(size), self.order + dtype)


def _v5_blocks(
    path: Path, start: int, order: str, at: int, dtype: np.dtype, count: int
) -> Iterator[np.ndarray]:
    with _reading(path), path.open("rb") as file:
        element = _Element(file, start, order, lambda: None)
        element.skip_to(at)
        for done in range(0, count, _BLOCK):
            yield np.frombuffer(element.read(min(_BLOCK, count - done) * dtype.itemsize), dtype)


def _v5_members(path: Path, element: _Element, name: str, depth: int) -> Iterator[tuple[str, Variable]]:
    """The variables in the array whose tag has just been read."""
    flags, _ = element.small_item("u4").tolist()
    kind = flags & 0xFF
    if kind not in (_CELL, _STRUCT, _CHAR, *_NUMBER_CLASSES) or flags & _COMPLEX_OR_LOGICAL:
        return
    shape = tuple(element.small_item("u4").tolist())
    name += element.small_item("u1").tobytes().decode("latin-1")
    count = math.prod(shape[:32])
    if not count or not name or depth > _MAX_DEPTH:
        return
    if kind in (_CELL, _STRUCT):
        fields = [""]
        if kind == _STRUCT:
            (width,) = element.small_item("u4").tolist()
            packed = element.small_item("u1").tobytes()
            fields = [
                packed[at : at + width].split(b"\0")[0].decode("latin-1")
                for at in range(0, len(packed), width)
            ]
        for index in range(min(count, MAX_VARIABLES) if fields else 0):
            for field in fields:
                _, size = element.tag()
                end = element.position + size
                if size:
                    member = _member_name(name, index, count, field)
                    yield from _v5_members(path, element, member, depth + 1)
                element.skip_to(end)
        return
    code, size = element.tag()
    if kind != _CHAR:
        dtype = np.dtype(element.order + _NUMBER_TYPES[code])
        if size != count * dtype.itemsize:
            raise ValueError("size and shape disagree")
        blocks = partial(
            _v5_blocks,
            path,
            start=element.start,
            order=element.order,
            at=element.position,
            dtype=dtype,
            count=count,
        )
        yield name, NumericVariable(shape, dtype, blocks, kind not in _FLOAT_CLASSES)
    elif size <= _MAX_TEXT_BYTES:
        raw = element.read(size)
        if code == _UTF8:
            codes = np.array([ord(letter) for letter in raw.decode("utf-8", "replace")])
        else:
            codes = np.frombuffer(raw, element.order + ("u1" if code in (1, 2) else "u2"))
        if len(codes) == count:
            yield name, _rows(codes, shape[0])


def _member_name(name: str, index: int, count: int, field: str) -> str:
    if not field:
        return f"{name}{{{index + 1}}}"
    return f"{name}.{field}" if count == 1 else f"{name}({index + 1}).{field}"


def _v5_variables(path: Path, order: str, progress: Progress) -> Iterator[tuple[str, Variable]]:
    start = _V5_HEADER_BYTES
    size = path.stat().st_size
    with path.open("rb") as file:
        while start < size:
            element = _Element(file, start, order, lambda: progress(file.tell() / size))
            start += 8 + element.size
            if start > size or not element.size:
                raise EOFError
            if element.tag()[0] == _MATRIX:
                yield from _v5_members(path, element, "", 0)


def _hdf5_blocks(path: Path, name: str) -> Iterator[np.ndarray]:

    with _reading(path), opened_hdf5(path) as file:
        array = file[name]
        width = math.prod(array.shape[1:])
        rows = max(1, _BLOCK // width)
        for row in range(0, len(array), rows):
            if width > _BLOCK and array.ndim == 2:
                yield from (array[row, at : at + _BLOCK] for at in range(0, width, _BLOCK))
            else:
                yield array[row : row + rows].ravel()


def _hdf5_members(
    path: Path, item: Any, name: str, within: tuple[Any, ...]
) -> Iterator[tuple[str, Variable]]:
    import h5py

    kind = item.attrs.get("MATLAB_class", b"")
    if (
        len(within) > _MAX_DEPTH + 1
        or item in within
        or "MATLAB_empty" in item.attrs
        or "MATLAB_sparse" in item.attrs
    ):
        return
    if isinstance(item, h5py.Group):
        for key in item:
            # Links and external storage would let one file bring in the contents of another.
            if not key.startswith("#") and isinstance(item.get(key, getlink=True), h5py.HardLink):
                yield from _hdf5_members(path, item[key], f"{name}.{key}".lstrip("."), (*within, item))
    elif (
        not isinstance(item, h5py.Dataset)
        or not item.ndim
        or not item.size
        or item.external
        or item.is_virtual
    ):
        return
    elif h5py.check_ref_dtype(item.dtype):
        for index, reference in enumerate(item[()].ravel() if item.size <= MAX_VARIABLES else ()):
            yield from _hdf5_members(
                path, item.file[reference], _member_name(name, index, 0, ""), (*within, item)
            )
    elif kind == b"char":
        if item.size <= _MAX_TEXT_BYTES:
            yield name, _rows(item[()].ravel(), item.shape[-1])
    elif item.dtype.kind in "iuf" and kind != b"logical" and "MATLAB_object_decode" not in item.attrs:
        blocks = partial(_hdf5_blocks, path, item.name)
        yield name, NumericVariable(item.shape[::-1], item.dtype, blocks, whole=item.dtype.kind != "f")


def _v4_variables(path: Path) -> Iterator[tuple[str, Variable]]:
    """The oldest format, which some exports still use. It is loaded whole."""
    from scipy.io import loadmat

    try:
        loaded = loadmat(path)
    # Anything with a NUL among its first bytes comes here.
    except Exception as error:
        raise EegViewerError(
            f"{path.name} is not a MATLAB file of version 4 to 7.3; save it with -v7."
        ) from error
    for name, array in loaded.items():
        if isinstance(array, np.ndarray) and array.dtype.kind == "U":
            yield name, [row.strip(" \0") for row in array.tolist()]
        elif isinstance(array, np.ndarray) and array.dtype.kind in "iuf" and array.size:
            blocks = partial(iter, [array.ravel(order="F")])
            yield name, NumericVariable(array.shape, array.dtype, blocks, array.dtype.kind != "f")


def read_variables(path: Path, progress: Progress) -> dict[str, Variable]:
    """Real arrays and texts by name. Members of structs and cells are named as in MATLAB: `a.b`, `c{1}`."""
    with path.open("rb") as file:
        head = file.read(520)
    with _reading(path):
        if b"\x89HDF" in (head[:4], head[512:516]):
            with opened_hdf5(path) as root:
                return dict(islice(_hdf5_members(path, root, "", ()), MAX_VARIABLES))
        if 0 in head[:4]:
            return dict(_v4_variables(path))
        if head[126:128] not in (b"IM", b"MI"):
            raise EegViewerError(f"{path.name} is not a MATLAB file of version 4 to 7.3; save it with -v7.")
        order = "<" if head[126:128] == b"IM" else ">"
        return dict(islice(_v5_variables(path, order, progress), MAX_VARIABLES))
