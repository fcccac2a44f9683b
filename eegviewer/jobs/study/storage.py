"""Reading and writing a study: its own file, a table, or the folder of a batch."""

import json
import os
import secrets
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from eegviewer.analysis.study.tables import AnalysisPlan
from eegviewer.core.errors import EegViewerError
from eegviewer.core.files import replacing
from eegviewer.core.parameters import Settings
from eegviewer.detectors.registry import get_detector
from eegviewer.formats.tables.text import read_text
from eegviewer.formats.tables.writing import write_table
from eegviewer.jobs.batch.results import PRIVATE, Results
from eegviewer.jobs.cohort.members import Member, absolute, read_cohort_table
from eegviewer.jobs.detect import DetectRequest
from eegviewer.jobs.inputs import Selection
from eegviewer.jobs.study.design import Animal, Outcome, Study, animals_of, checked
from eegviewer.review.state import frozen_spans

SUFFIX = ".study"
FORMAT, VERSION = "eegviewer study", 1


def _relative(path: Path, folder: Path) -> str:
    return Path(os.path.relpath(path, folder) if path.drive == folder.drive else path).as_posix()


def _with_files(detector: str, settings: Settings, convert: Callable[[str], object]) -> dict[str, Any]:
    """The settings, with `convert` applied to those that name a file."""
    try:
        named = {p.name for p in get_detector(detector).parameters if p.names_file}
    except EegViewerError:
        named = set()  # It is not installed here; the results need only the reviews.
    return {
        name: str(convert(value)) if name in named and value else value for name, value in settings.items()
    }


def _plain_request(request: DetectRequest, relative: Callable[[str], str]) -> dict[str, Any]:
    chosen = request.selection
    settings = _with_files(request.detector, request.settings, relative)
    signals = {"channels": chosen.channels, "montage": chosen.montage, "pairs": chosen.pairs}
    return {"detector": request.detector, "settings": settings, **signals}


def _request(plain: Mapping[str, Any], located: Callable[[str], Path]) -> DetectRequest:
    selection = Selection(tuple(plain["channels"]), plain["montage"], pairs=tuple(plain["pairs"]))
    return DetectRequest(
        plain["detector"], _with_files(plain["detector"], plain["settings"], located), selection
    )


def save_study(study: Study) -> None:
    """Paths are written from the study's own folder, so that it moves whole."""

    def relative(path: Path | str) -> str:
        return _relative(absolute(Path(path)), study.folder)

    def file(member: Member) -> object:
        own = {
            "channels": member.channels,
            "baseline": member.baseline,
            "baseline_auto": member.baseline_auto,
            "inputs": {kind: relative(path) for kind, path in member.inputs.items()},
        }
        given = {name: value for name, value in own.items() if value}
        return {"path": relative(member.path), **given} if given else relative(member.path)

    content = {
        "format": FORMAT,
        "version": VERSION,
        "outcome": asdict(study.outcome),
        "plan": asdict(study.plan),
        "detect": study.detect and _plain_request(study.detect, relative),
        "daily_baselines": study.daily_baselines,
        "reference": study.reference,
        "hypnogram": study.hypnogram,
        "batches": [*map(relative, study.batches)],
        "details": dict(study.details),
        "time_zone": study.time_zone,
        "masked": study.masked,
        "seed": study.seed,
        "animals": [
            {
                "name": animal.name,
                "group": animal.group,
                "moments": dict(animal.moments),
                "timeline": animal.timeline and relative(animal.timeline),
                "files": [*map(file, animal.files)],
            }
            for animal in study.animals
        ],
    }
    with replacing(study.path) as scratch:
        text = json.dumps(content, indent=1, ensure_ascii=False)
        scratch.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


def _restored(path: Path, content: Mapping[str, Any]) -> Study:
    def located(text: str) -> Path:
        return absolute(path.parent / text)

    def file(given: Any) -> Member:
        own: Mapping[str, Any] = {"path": given} if isinstance(given, str) else given
        return Member(
            located(own["path"]),
            channels=tuple(own.get("channels", ())),
            baseline=frozen_spans(own.get("baseline", ())),
            baseline_auto=own.get("baseline_auto", False),
            inputs={kind: located(text) for kind, text in own.get("inputs", {}).items()},
        )

    animals = [
        Animal(
            name=own["name"],
            group=own["group"],
            files=tuple(map(file, own["files"])),
            moments=dict(own["moments"]),
            timeline=located(own["timeline"]) if own["timeline"] else None,
        )
        for own in content["animals"]
    ]
    outcome, detect = content["outcome"], content["detect"]
    return Study(
        path=path,
        animals=checked(animals),
        outcome=Outcome(outcome["layer"], tuple(outcome["labels"]), outcome["undecided"]),
        plan=AnalysisPlan(**content["plan"]),
        detect=detect and _request(detect, located),
        daily_baselines=content["daily_baselines"],
        reference=content["reference"],
        hypnogram=content["hypnogram"],
        batches=tuple(map(located, content["batches"])),
        details=content["details"],
        time_zone=content["time_zone"],
        masked=content["masked"],
        seed=content["seed"],
    )


def _read_file(path: Path) -> Study:
    text = read_text(path)[0]
    try:
        content = json.loads(text)
        if content["format"] != FORMAT:
            raise EegViewerError(f"{path.name} is not a study saved by eegviewer.")
        if content["version"] > VERSION:
            raise EegViewerError(f"{path.name} was saved by a newer eegviewer; update to open it.")
        return _restored(path, content)
    except EegViewerError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise EegViewerError(
            f"The study {path.name} is damaged ({cause}). The marks are not in it."
        ) from error


def batches_near(folder: Path) -> tuple[Path, ...]:
    """Folders of batch results: this one and those in it, the newest first."""
    found = [Results(path.parent) for pattern in (PRIVATE, f"*/{PRIVATE}") for path in folder.glob(pattern)]
    whole = [results for results in found if results.manifest.is_file()]
    return tuple(own.folder for own in sorted(whole, key=lambda own: -own.manifest.stat().st_mtime))


def studies_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob(f"*{SUFFIX}") if not path.name.startswith("."))


def new_study(folder: Path, animals: Iterable[Animal], name: str = "") -> Study:
    """Not yet saved, and under a name that no other study has."""
    stem = name or folder.name or "study"
    names = (f"{stem}{f'-{n}' * (n > 1)}{SUFFIX}" for n in range(1, len(studies_in(folder)) + 2))
    path = next(folder / own for own in names if not (folder / own).exists())
    return Study(path, tuple(animals), batches=batches_near(folder), seed=secrets.randbelow(1 << 31))


def _of_batch(folder: Path, results: Results) -> Study:
    members = results.members()
    if not members:
        raise EegViewerError(f"The batch in {results.folder} lists no recordings.")
    record = next(filter(None, map(results.record, members)), None)
    outcome = Outcome.proposed_by(record.run.detector, record.run.settings) if record else Outcome()
    return replace(new_study(folder, animals_of(members.values())), outcome=outcome)


def read_study(path: Path) -> tuple[Study, list[str]]:
    """A study's file or its folder, a table, or a batch's folder; and warnings. Nothing is written."""
    path = absolute(path)
    if path.is_dir() and len(saved := studies_in(path)) > 1:
        raise EegViewerError(f"{path.name} holds {len(saved)} studies; open one, such as {saved[0].name}.")
    if path.is_dir() and not saved:
        if not (batches := batches_near(path)):
            raise EegViewerError(
                f"{path} holds no study and no batch results; open it in the window to make one."
            )
        return _of_batch(path, Results(batches[0])), []
    if path.is_dir() or path.suffix.lower() == SUFFIX:
        study = _read_file(saved[0] if path.is_dir() else path)
        return replace(study, batches=tuple(dict.fromkeys(study.batches + batches_near(study.folder)))), []
    members, warnings = read_cohort_table(path)
    if not members:
        raise EegViewerError(f"{path.name} lists no recordings.")
    return new_study(path.parent, animals_of(members), path.stem), warnings


def write_study_table(path: Path, study: Study) -> None:
    """For `batch`, which can run it on a cluster."""
    folder = absolute(path).parent
    rows = [
        [_relative(own.path, folder), animal.name, animal.group, "|".join(own.channels)]
        + [animal.moments.get(name, "") for name in study.moments]
        for animal in study.animals
        for own in animal.recordings
    ]
    write_table(path, ["recording", "animal", "group", "channels", *study.moments], rows)
