"""What the headings of a table mean, and in which unit."""

import math
import re
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from eegviewer.core.dates import is_date
from eegviewer.core.events import GRADE
from eegviewer.formats.annotations.clock_times import looks_like_time
from eegviewer.formats.annotations.event_context import Times
from eegviewer.formats.annotations.hypnograms import stage_named
from eegviewer.formats.tables.cells import Table
from eegviewer.formats.tables.reading import Vocabulary
from eegviewer.formats.tables.text import heading_key, is_number

OWN_HEADER = ("onset", "duration", "trial_type", "channel", "score", "status", "note")
BREAK_SIGNS = {"\t": "␉", "\n": "␊"}
"""BIDS readers split at every tab and line break, quoted or not, so our TSV holds their signs instead."""
OWN_ROLES = ("onset", "duration", "label", "channel", "score", "status", "note")

# As `heading_key` spells them, without units and filler words; the likeliest first.
_HEADINGS = {
    "onset": "onset, start, begin, beginning, inicio, inicial, comeco, from, position, posicao, latency, latencia, "
    "timestamp, stamp, instante, t0, tstart, "
    "debut, beginn, anfang, startzeit, anfangszeit, inizio, starttime, t",
    "duration": "duration, duracao, dur, length, comprimento, duree, dauer, duracion, durata",
    "end": "end, stop, offset, finish, fim, final, termino, to, ate, until, t1, tend, "
    "fin, finalizacion, ende, endzeit, fine, endtime, stoptime",
    "label": "trial type, trialtype, eventtype, label, description, annotation, rotulo, etiqueta, descricao, "
    "anotacao, name, nome, type, tipo, event, evento, class, classe, marker, marcador, marcacao, text, texto, "
    "evenement, ereignis, stim type, value, valor, code, codigo",
    "channel": "channel, channels, ch names, canal, canais, chan, ch, electrode, electrodes, eletrodo, eletrodos, "
    "derivation, derivacao",
    "score": "score, confidence, probability, escore, pontuacao, confianca, probabilidade",
    "status": "status, situacao",
    "note": "note, notes, comment, comments, remarks, nota, notas, comentario, comentarios, observacao, "
    "observacoes, obs",
    "date": "date, data, day, dia, datum, fecha",
    "stage": "stage, stages, sleep stage, hypnogram, hypno, estagio, estagio sono, fase sono, hipnograma, "
    "state, brain state, sleep state, vigilance state, vigilance, sleepstage, stade, stadium, schlafstadium",
    "epoch": "epoch, epoca, epoch number, epoch no, epoche, epoque",
    GRADE: "grade, grau, grado, severity, gravidade",
}
ROLES = tuple(_HEADINGS)
_RANKS = {
    word: (role, rank) for role, words in _HEADINGS.items() for rank, word in enumerate(words.split(", "))
}
_UNIT_WORDS = {
    Times.SECONDS: "s sec secs second seconds seg segundo segundos",
    Times.MILLISECONDS: "ms msec millisecond milliseconds milissegundos",
    Times.MINUTES: "min mins minute minutes minuto minutos",
    Times.HOURS: "h hours horas",
    Times.SAMPLES: "sample samples amostra amostras points pontos",
    Times.CLOCK: "clock hora horario relogio heure uhrzeit",
    Times.ELAPSED: "elapsed decorrido",
}
_UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}
_FILLER = re.compile(
    r"time|times|tempo|zeit|unix|posix|utc|of|di|in|de|da|do|em|hh|mm|ss|seizure|sz|crise|spindle|fuso|swd|spike|espicula|discharge"
    r"|descarga|ripple|hfo|episode|episodio"
)

_GRADED = re.compile(
    r".*racine.*|(seizure|sz|behaviou?r(al)?) (stage|score|scale)|(estagio|escore) (d[ae] )?crise"
)
_GRADE_CELL = re.compile(
    r"(?:racine|stage|grade|class|score|grau|estagio|[rs])?[ :]*(-?\d+(?:[.,]\d+)?(?:e\+?0+)?|[ivx]+)", re.I
)
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii")
_UNIT_CELL = re.compile(r"[(\[].{0,30}[)\]]|-+|h+:mm.*|(dd|mm|yyyy)[-/.].*", re.IGNORECASE)
_TIME_RANK = 30
"""Of headings such as `time of day`: after every word for an onset."""
_STAMP_RANK = 31
_VAGUE = 32
"""The rank of a heading that is only `time` or a unit."""


class HeadingMeaning(NamedTuple):
    """What a heading says of its column. Of several columns with one role, the lowest `rank` is the likeliest."""

    role: str
    rank: int
    unit: Times | None


@lru_cache(4096)
def _meaning(heading: str) -> HeadingMeaning | None:
    """The role, how far down its list of headings this one is, and the unit."""
    key = heading_key(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", heading[:80]))
    if _GRADED.fullmatch(key):
        return HeadingMeaning(GRADE, 0, None)
    if key == "time of day":
        return HeadingMeaning("onset", _TIME_RANK, Times.CLOCK)
    if since := re.fullmatch(r"time (?:from|since) start ?(.*)", key):
        unit = Times.ELAPSED if since[1] in ("", "hh mm ss") else _UNITS.get(since[1])
        return HeadingMeaning("onset", _TIME_RANK, unit) if unit else None
    if key in ("date time", "datetime", "data hora", "data e hora"):
        return HeadingMeaning("onset", _STAMP_RANK, None)

    words = key.split()
    units = [_UNITS[word] for word in words if word in _UNITS]
    rest = [word for word in words if word not in _UNITS and not _FILLER.fullmatch(word)]
    if len(rest) > 1:
        rest = [word for word in rest if word not in ("event", "evento", "date", "data", "t")]
    unit = units[-1] if units else None
    if listed := _RANKS.get(key) or _RANKS.get(" ".join(rest)):
        return HeadingMeaning(*listed, unit)
    if not rest and (units or {"time", "times", "tempo"} & set(words)):
        rank = _VAGUE + 1 if Times.SAMPLES in units else _VAGUE
        return HeadingMeaning("onset", rank, unit)
    return None


def role_of(heading: str) -> str | None:
    """The role that a heading names, such as `onset`, or None."""
    return meaning.role if (meaning := _meaning(heading)) else None


def is_vague(heading: str) -> bool:
    """Whether a heading is only `time` or a unit, and so may or may not be the onset."""
    meaning = _meaning(heading)
    return meaning is not None and meaning.rank >= _VAGUE


def _is_unit(cell: str) -> bool:
    return heading_key(cell) in _UNITS or bool(_UNIT_CELL.fullmatch(cell))


VOCABULARY = Vocabulary(
    is_heading=lambda cell: bool(role_of(cell)),
    is_data=stage_named,
    is_vital=lambda cell: role_of(cell) in ("onset", "stage"),
    is_unit=_is_unit,
    other_sheet="choose it (--sheet NAME)",
)


def unit_of(heading: str) -> Times | None:
    """The unit or kind of time that a heading states, or None."""
    return meaning.unit if (meaning := _meaning(heading)) else None


def with_unit_row(table: Table) -> Table:
    """The table with a row of units under its headings, such as `ms, ms`, made part of the headings."""
    below = [column[0] for column in table.columns] if len(table) and any(table.header) else []
    units = [_is_unit(cell) for cell in below if cell]
    if 2 * sum(units) <= len(units) or any(is_number(cell) or looks_like_time(cell) for cell in below):
        return table
    # `S` alone under `Stage` is sleep.
    if not any(
        len(units) > 1 or role_of(h) in ("onset", "duration")
        for cell, h in zip(below, table.header, strict=True)
    ):
        return table
    pairs = zip(table.header, map(heading_key, below), strict=True)
    header = tuple(f"{heading} ({unit})" if unit in _UNITS else heading for heading, unit in pairs)
    return replace(table.take(slice(1, None)), header=header)


def split_unit(cell: str) -> tuple[str, Times | None]:
    """`200 ms` as its number and its unit."""
    match = re.fullmatch(r"(.*\d) ?([a-zA-Z]+)\.?", cell)
    return (match[1], unit) if match and (unit := _UNITS.get(match[2].lower())) else (cell, None)


def keys(table: Table) -> tuple[str, ...]:
    """The table's headings as lower-case words without accents."""
    return tuple(map(heading_key, table.header))


def is_own(table: Table) -> bool:
    """Whether eegviewer wrote this table, so that any further column is a measure."""
    return keys(table)[: len(OWN_HEADER)] == tuple(map(heading_key, OWN_HEADER))


def grade_in(cell: str) -> float:
    """The number in `3`, `R3`, `Stage 3` or `III`; NaN for anything else."""
    text = match[1].lower() if (match := _GRADE_CELL.fullmatch(cell[:40])) else "x"
    if text.isalpha():
        return _ROMAN.index(text) + 1.0 if text in _ROMAN else math.nan
    return float(text.replace(",", "."))


def holds_times(table: Table, column: int) -> bool:
    """Whether most of a column's filled cells are numbers or times."""
    cells = table.filled(column)
    return 2 * sum(is_number(cell) or looks_like_time(cell) for cell in cells) > len(cells)


def _role_in(table: Table, column: int, role: str) -> str | None:
    """What its cells leave of a heading's role: `Position` may be the body's, and `Start date` has no times."""
    cells = table.filled(column) if role in ("onset", GRADE) else []
    if not cells:
        return role
    if role == GRADE:
        whole = sum(grade_in(cell) % 0.5 == 0 for cell in cells)
        named = re.search("(?i)grade|racine", table.header[column])
        return role if 2 * whole >= len(cells) or (whole and named) else None
    if all(map(is_date, cells)) and not re.search("(?i)time|hh|hora|zeit", table.header[column]):
        return "date"
    wordy = not any(re.search(r"\d", cell) for cell in cells)
    return None if wordy and heading_key(table.header[column]) != "onset" else role


def candidates(table: Table) -> dict[str, list[int]]:
    """The columns whose headings suit each role, the likeliest first."""
    meanings = enumerate(map(_meaning, table.header))
    ranked = sorted((meaning.rank, column, meaning.role) for column, meaning in meanings if meaning)
    columns_by_role: dict[str, list[int]] = {}
    for _, column, headed in ranked:
        if role := _role_in(table, column, headed):
            columns_by_role.setdefault(role, []).append(column)
    for role in {"label", "onset"} & set(columns_by_role):
        columns_by_role[role] = [
            column for column in columns_by_role[role] if table.filled(column)
        ] or columns_by_role[role][:1]
    return columns_by_role
