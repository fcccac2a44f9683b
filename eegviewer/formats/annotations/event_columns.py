"""Which column of a table holds what, and in which unit."""

import re
from dataclasses import replace
from functools import lru_cache

from eegviewer.core.errors import unknown
from eegviewer.formats.annotations.clock_times import looks_like_time
from eegviewer.formats.annotations.event_context import Reading, Times
from eegviewer.formats.annotations.hypnograms import is_stage_list, stage_named
from eegviewer.formats.tables.cells import Table
from eegviewer.formats.tables.reading import Vocabulary
from eegviewer.formats.tables.text import MISSING_WORDS, heading_key, is_number

OWN_HEADER = ("onset", "duration", "trial_type", "channel", "score", "status", "note")
BREAK_SIGNS = {"\t": "␉", "\n": "␊"}
"""BIDS readers split at every tab and line break, quoted or not, so our TSV holds their signs instead."""
_OWN_ROLES = ("onset", "duration", "label", "channel", "score", "status", "note")

# As `heading_key` spells them, without units and filler words; the likeliest first.
_HEADINGS = {
    "onset": "onset, start, begin, beginning, inicio, inicial, comeco, from, position, posicao, latency, latencia, "
    "timestamp, stamp, instante, t0, tstart, t",
    "duration": "duration, duracao, dur, length, comprimento",
    "end": "end, stop, offset, finish, fim, final, termino, to, ate, until, t1, tend",
    "label": "trial type, trialtype, eventtype, label, description, annotation, rotulo, etiqueta, descricao, "
    "anotacao, name, nome, type, tipo, event, evento, class, classe, marker, marcador, marcacao, text, texto, "
    "stim type, value, valor, code, codigo",
    "channel": "channel, channels, ch names, canal, canais, chan, ch, electrode, electrodes, eletrodo, eletrodos, "
    "derivation, derivacao",
    "score": "score, confidence, probability, escore, pontuacao, confianca, probabilidade",
    "status": "status, situacao",
    "note": "note, notes, comment, comments, remarks, nota, notas, comentario, comentarios, observacao, "
    "observacoes, obs",
    "date": "date, data, day, dia",
    "stage": "stage, stages, sleep stage, hypnogram, hypno, estagio, estagio sono, fase sono, hipnograma",
    "epoch": "epoch, epoca, epoch number",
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
    Times.CLOCK: "clock hora horario relogio",
    Times.ELAPSED: "elapsed decorrido",
}
_UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}
_FILLER = re.compile(
    r"time|times|tempo|of|in|de|da|do|em|hh|mm|ss|seizure|sz|crise|spindle|fuso|swd|spike|espicula|discharge"
    r"|descarga|ripple|hfo|episode|episodio"
)


@lru_cache(4096)
def _meaning(heading: str) -> tuple[str, int, Times | None] | None:
    """The role, how far down its list of headings this one is, and the unit."""
    key = heading_key(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", heading[:80]))
    if key == "time of day":
        return "onset", 30, Times.CLOCK
    if since := re.fullmatch(r"time (?:from|since) start ?(.*)", key):
        unit = Times.ELAPSED if since[1] in ("", "hh mm ss") else _UNITS.get(since[1])
        return ("onset", 30, unit) if unit else None
    if key in ("date time", "datetime", "data hora", "data e hora"):
        return "onset", 31, None
    words = key.split()
    units = [_UNITS[word] for word in words if word in _UNITS]
    rest = [word for word in words if word not in _UNITS and not _FILLER.fullmatch(word)]
    if len(rest) > 1:
        rest = [word for word in rest if word not in ("event", "evento", "date", "data", "t")]
    if found := _RANKS.get(key) or _RANKS.get(" ".join(rest)):
        return *found, units[-1] if units else None
    if not rest and (units or {"time", "times", "tempo"} & set(words)):
        return "onset", 32 + (Times.SAMPLES in units), units[-1] if units else None
    return None


def _role(heading: str) -> str | None:
    return meaning[0] if (meaning := _meaning(heading)) else None


VOCABULARY = Vocabulary(
    lambda cell: bool(_role(cell)), stage_named, lambda cell: _role(cell) in ("onset", "stage")
)


def unit_of(heading: str) -> Times | None:
    return meaning[2] if (meaning := _meaning(heading)) else None


def with_unit_row(table: Table) -> Table:
    """A row of units under the headings, such as `ms, ms`, joins them."""
    below = [heading_key(column[0]) for column in table.columns] if len(table) else []
    timed = [cell for cell, heading in zip(below, table.header, strict=False) if _role(heading) == "onset"]
    if not timed or timed[0] not in _UNITS:
        return table
    pairs = zip(table.header, below, strict=True)
    header = tuple(f"{heading} ({unit})" if unit in _UNITS else heading for heading, unit in pairs)
    return replace(table.take(slice(1, None)), header=header)


def split_unit(cell: str) -> tuple[str, Times | None]:
    """`200 ms` as its number and its unit."""
    match = re.fullmatch(r"(.*\d) ?([a-zA-Z]+)\.?", cell)
    return (match[1], unit) if match and (unit := _UNITS.get(match[2].lower())) else (cell, None)


def keys(table: Table) -> tuple[str, ...]:
    return tuple(map(heading_key, table.header))


def is_own(table: Table) -> bool:
    """Whether eegviewer wrote this table, so that any further column is a measure."""
    return keys(table)[: len(OWN_HEADER)] == tuple(map(heading_key, OWN_HEADER))


def is_sigviewer(table: Table) -> bool:
    return keys(table)[:4] == ("position", "duration", "channel", "type")


def filled_cells(table: Table, column: int) -> list[str]:
    """A sample of the column's cells that hold something."""
    whole = table.columns[column]
    # Only a sparse column has to be searched whole.
    for cells in (whole[:: len(whole) // 20_000 + 1], whole):
        if len(cells := cells[(cells != "") & (cells != "n/a")]) >= 200:
            break
    return [cell for cell in cells[:: len(cells) // 200 + 1].tolist() if cell.lower() not in MISSING_WORDS]


def _holds_times(table: Table, column: int) -> bool:
    cells = filled_cells(table, column)
    return 2 * sum(is_number(cell) or looks_like_time(cell) for cell in cells) > len(cells)


def candidates(table: Table) -> dict[str, list[int]]:
    """The columns whose headings suit each role, the likeliest first."""
    ranked = sorted((m[1], column, m[0]) for column, h in enumerate(table.header) if (m := _meaning(h)))
    found: dict[str, list[int]] = {}
    for _, column, role in ranked:
        found.setdefault(role, []).append(column)
    if "label" in found:
        filled = [column for column in found["label"] if filled_cells(table, column)]
        found["label"] = filled or found["label"][:1]
    return found


def _second_role(table: Table, onset: int, second: int) -> str | None:
    """Whether the column after the onset is a duration or an end; None if it could be either."""
    firsts, seconds = (table.columns[column][:500].tolist() for column in (onset, second))
    if looks_like_time(firsts[0]):
        zero = all(re.match(r"0?0:0", cell) for cell in seconds) and not re.match(r"0?0:", firsts[0])
        return "duration" if zero or not looks_like_time(seconds[0]) else "end"
    part = table.take(slice(500))
    later = part.numbers(second) >= part.numbers(onset)
    if later.mean() <= 0.5:
        return "duration"
    return "end" if later.all() and len(later) >= 3 else None


def _by_content(table: Table) -> dict[str, int]:
    if len(table.columns) == 1 and is_stage_list(table):
        return {"stage": 0}
    timed = [column for column in range(len(table.columns)) if _holds_times(table, column)]
    texts = [column for column in range(len(table.columns)) if column not in timed]
    roles = {"label": texts[0]} if texts else {}
    if not timed:
        return roles
    counts = table.columns[timed[0]][:50].tolist()
    if len(timed) == 1 and len(counts) > 3 and counts[1:4] in (["1", "2", "3"], ["2", "3", "4"]) and texts:
        return {"epoch": timed[0], "stage": texts[0]} if is_stage_list(table, texts[0]) else roles
    if len(timed) == 1:
        return roles | {"onset": timed[0]}
    dreams = any(title.startswith("[") for title in table.titles)
    if len(timed) == 2 and (second := "duration" if dreams else _second_role(table, *timed)):
        return roles | {"onset": timed[0], second: timed[1]}
    return roles


def guess_columns(table: Table) -> dict[str, int]:
    """The column of each role. There is no `onset` or `stage` among them if the table is not understood."""
    if is_own(table):
        return {role: column for column, role in enumerate(_OWN_ROLES)}
    if not any(table.header):
        return _by_content(table) if len(table) else {}
    roles = {role: columns[0] for role, columns in candidates(table).items()}
    if "onset" in roles and "label" in roles:
        roles.pop("stage", None)
    if "onset" in roles or "stage" not in roles:
        roles.pop("epoch", None)
    if "date" in roles and not (
        "onset" in roles and any(map(looks_like_time, filled_cells(table, roles["onset"])))
    ):
        del roles["date"]
    if "duration" in roles:
        roles.pop("end", None)
    return roles


def _column_named(table: Table, name: str) -> int:
    if name in table.header:
        return table.header.index(name)
    if name.isdecimal() and 0 < int(name[:9]) <= len(table.columns):
        return int(name) - 1
    if (column := table.find(name)) is None:
        raise unknown("column", name, [heading or str(n) for n, heading in enumerate(table.header, 1)])
    return column


def choose_columns(table: Table, reading: Reading) -> dict[str, int]:
    """The guess, overruled by the user's answers."""
    if strange := [role for role in reading.columns if role not in ROLES]:
        raise unknown("role", strange[0], ROLES)
    given = {
        role: _column_named(table, name) if isinstance(name, str) else name
        for role, name in reading.columns.items()
    }
    if given.get("duration") is not None or given.get("end") is not None:
        given = {"duration": None, "end": None} | given
    guessed = {} if len(given) == len(ROLES) else guess_columns(table)
    kept = {role: column for role, column in guessed.items() if column not in given.values()}
    return {role: column for role, column in (kept | given).items() if column is not None}
