"""The envelope of every stored JSON format: its name and version, typed fields, and relative paths.

A format is a `JsonFormat` whose schema is a `TypedDict` or a dataclass. To make version 2 of one, change the
schema, raise `version`, and add `migrations={1: function}`, where the function turns the plain JSON of version 1
into that of version 2. Then put an example of version 2 in `tests/frozen`.

msgspec checks the types. The text itself is parsed by the standard library, because stored files hold NaN and
names that are not valid Unicode, both of which msgspec's parser refuses.
"""

import json
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.files import replacing

MAX_BYTES = 64 << 20

Schema = TypeVar("Schema")
JsonObject = dict[str, Any]

_TYPE_WORDS = {
    "str": "text",
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
    "array": "a list",
    "object": "an object in braces",
    "datetime": "a date and time",
}


class InvalidField(EegViewerError):
    """A stored value is not what its format says. The message is a clause, to which the caller adds the file."""


class DamagedJson(EegViewerError):
    """Stored JSON cannot be used. The message names the file and, if there is one, the field at fault."""


def relative_path(path: Path, folder: Path) -> str:
    """`path` as it is stored: from `folder`, with forward slashes. On another Windows drive it stays absolute."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:
        return path.as_posix()


def absolute_path(stored: str, folder: Path) -> Path:
    """The path that a stored one stands for, without following links. The inverse of `relative_path`."""
    # A path that was typed on Windows has backslashes. Elsewhere they may, rarely, be part of a name.
    if "\\" in stored and not os.path.lexists(folder / stored):
        stored = stored.replace("\\", "/")
    return Path(os.path.normpath(folder.absolute() / stored))


def typed(value: object, schema: Any, *, name: str = "", folder: Path = Path()) -> Any:
    """Plain JSON as the type `schema`, with each `Path` made absolute from `folder`.

    Raises `InvalidField`, which names the place within the value, after the value's own `name`.
    """
    import msgspec

    def as_path(_kind: type, stored: object) -> Path:
        if not isinstance(stored, str) or "\0" in stored:
            raise ValueError("it should be the path of a file, as text")
        return absolute_path(stored, folder)

    try:
        return msgspec.convert(value, schema, dec_hook=as_path)
    except msgspec.ValidationError as error:
        raise InvalidField(_in_plain_words(str(error), name)) from error
    except UnicodeError as error:
        raise InvalidField(f"{_subject(name)} has a key that is not valid text") from error


def _subject(place: str) -> str:
    return f"its {place!r}" if place else "its content"


def _in_plain_words(message: str, name: str) -> str:
    """msgspec's "Expected `str`, got `int` - at `$.a[0]`" as "its 'a[0]' should be text, not a whole number"."""
    problem, _, inner_place = message.partition(" - at `$")
    place = (name + inner_place.rstrip("`")).lstrip(".")

    if missing := re.fullmatch(r"Object missing required field `(.*)`", problem):
        return f"{_subject(f'{place}.{missing[1]}'.lstrip('.'))} is missing"
    if mismatch := re.fullmatch(r"Expected `(.*)`, got `(.*)`", problem):
        expected = " or ".join(_TYPE_WORDS.get(kind, kind) for kind in mismatch[1].split(" | "))
        return f"{_subject(place)} should be {expected}, not {_TYPE_WORDS.get(mismatch[2], mismatch[2])}"
    return f"{_subject(place)} is not valid ({problem.rstrip('.').replace('`', '')})"


def plain(value: object, folder: Path = Path()) -> Any:
    """`value` as dictionaries, sequences, text and numbers, with each `Path` made relative to `folder`."""
    import msgspec

    def simplified(item: object) -> object:
        if isinstance(item, Path):
            return relative_path(item, folder)
        if isinstance(item, np.generic | np.ndarray):
            return item.tolist()
        if isinstance(item, Mapping):
            return dict(item)
        if isinstance(item, datetime):
            return item.isoformat()
        raise TypeError(f"{type(item).__name__} cannot be stored as JSON")

    return msgspec.to_builtins(value, enc_hook=simplified)


def parse_object(text: str | bytes) -> JsonObject:
    """The JSON object in `text`. Raises `InvalidField` if there is none."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InvalidField(str(error)) from error
    if not isinstance(content, dict):
        raise InvalidField("it holds no JSON object")
    return content


def _indented(content: JsonObject) -> str:
    return json.dumps(content, indent=1, ensure_ascii=False)


def write_json_text(path: Path, text: str) -> None:
    """Replace the file whole. A name that is not valid Unicode becomes a JSON escape, and comes back as it was."""
    with replacing(path) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


@dataclass(frozen=True, kw_only=True)
class JsonFormat(Generic[Schema]):
    """One stored format. Keys that the schema does not name are ignored when it is read."""

    name: str
    """What users call it, such as "study"."""
    schema: type[Schema]
    """The fields of today's version. One of type `Path` is stored relative to the file's folder."""
    version: int = 1
    migrations: Mapping[int, Callable[[JsonObject], JsonObject]] = field(default_factory=dict)
    """For each earlier version, what turns its plain JSON into that of the next."""
    version_key: str = "version"
    tag: str = ""
    """Its value of "format", by which other JSON is told apart. Empty where its place already says what it is."""
    advice: str = ""
    """A sentence to follow the message about a damaged file."""
    to_text: Callable[[JsonObject], str] = _indented

    def __post_init__(self) -> None:
        if set(self.migrations) != set(range(1, self.version)):
            raise TypeError(f"The {self.name} needs one migration from each version before {self.version}.")

    def damaged(self, source: Path | str, cause: object) -> DamagedJson:
        """The error for a damaged file. `cause` is a clause, such as "its 'rate' is not valid"."""
        return DamagedJson(f"The {self.name} in {source} is damaged: {cause}. {self.advice}".rstrip())

    def encode(self, fields: object, folder: Path = Path()) -> JsonObject:
        """Plain JSON of today's version, from a mapping or dataclass of the schema's fields."""
        envelope: JsonObject = {"format": self.tag} if self.tag else {}
        envelope[self.version_key] = self.version
        return envelope | plain(fields, folder)

    def decode(self, content: object, source: Path | str, folder: Path = Path()) -> Schema:
        """The checked fields of plain JSON of any version so far. `source` names the file in errors."""
        try:
            stored = typed(content, dict)
            if self.tag and stored.get("format") != self.tag:
                raise DamagedJson(
                    f"{source} is not a {self.name} saved by eegviewer: its 'format' is not {self.tag!r}."
                )
            return typed(self._migrated(stored, source), self.schema, folder=folder)
        except InvalidField as error:
            raise self.damaged(source, error) from error

    def _migrated(self, stored: JsonObject, source: Path | str) -> JsonObject:
        if self.version_key not in stored:
            raise InvalidField(f"its {self.version_key!r} is missing")
        stored_version = typed(stored[self.version_key], int, name=self.version_key)
        if stored_version < 1:
            raise InvalidField(f"its {self.version_key!r} should be 1 or more")
        if stored_version > self.version:
            raise EegViewerError(
                f"The {self.name} in {source} was saved by a newer eegviewer; update to open it."
            )

        for version in range(stored_version, self.version):
            try:
                stored = self.migrations[version](stored)
            except (LookupError, TypeError, AttributeError) as error:
                # A migration that checks what it touches with `typed` names the field instead.
                raise InvalidField(f"it does not follow version {version} of its format ({error})") from error
        return stored

    def parse(self, text: str | bytes, path: Path, folder: Path | None = None) -> Schema:
        """The checked fields in the text of the file `path`. Paths count from `folder`, or from the file's."""
        try:
            content = parse_object(text)
        except InvalidField as error:
            message = f"{path} is damaged, or is not a {self.name} saved by eegviewer: {error}. {self.advice}"
            raise DamagedJson(message.rstrip()) from error
        return self.decode(content, path, folder or path.parent)

    def read(self, path: Path, folder: Path | None = None) -> Schema:
        """The checked fields of a file. Paths count from `folder`, or from the file's."""
        try:
            with path.open("rb") as file:
                text = file.read(MAX_BYTES)
        except OSError as error:
            raise DamagedJson(f"Cannot read the {self.name} {path}: {error.strerror}.") from error
        return self.parse(text, path, folder)

    def write(self, path: Path, fields: object, folder: Path | None = None) -> None:
        """Replace the file whole, in today's version. Paths count from `folder`, or from the file's."""
        write_json_text(path, self.to_text(self.encode(fields, folder or path.parent)))
