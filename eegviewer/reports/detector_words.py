"""How a detector was run, in sentences for a paper's methods."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from eegviewer import __version__
from eegviewer.core.errors import EegViewerError
from eegviewer.core.parameters import Parameter
from eegviewer.detectors.contract import Detector
from eegviewer.detectors.registry import get_detector
from eegviewer.reports.reproducing import as_typed
from eegviewer.review.state import StoredRun

_MOST_CHANNELS = 8
_MOST_VALUES = 4


def in_series(words: Sequence[str]) -> str:
    """Return the words as a sentence lists them: `a, b and c`."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as `1 animal` or `1,200 events`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _detector_named(name: str) -> Detector | None:
    with suppress(EegViewerError):  # A run may come from a plug-in that is not installed here.
        return get_detector(name)
    return None


def _value_words(values: Sequence[Any], parameter: Parameter | None) -> str:
    """Return the values that one setting had in several runs, with its unit."""
    if all(isinstance(value, bool) for value in values):
        words = " or ".join("on" if value else "off" for value in values)
    elif len(values) > _MOST_VALUES and all(isinstance(value, int | float) for value in values):
        words = f"{min(values):g} to {max(values):g}"
    else:
        words = " or ".join(f"{value:g}" if isinstance(value, float) else as_typed(value) for value in values)
    unit = f" {parameter.unit}" if parameter and parameter.unit else ""
    return f"{words}{unit}{', depending on the recording' if len(values) > 1 else ''}"


def _settings_sentence(name: str, versions: Sequence[str], settings: Sequence[Mapping[str, Any]]) -> str:
    """Return the threshold and whatever differs from the defaults; every setting, if those of the run are unknown."""
    detector = _detector_named(name)
    parameters = {parameter.name: parameter for parameter in detector.parameters} if detector else {}
    keys = list(dict.fromkeys(key for run_settings in settings for key in run_settings))
    knows_defaults = set(versions) == {__version__} and set(keys) == set(parameters)

    phrases = []
    for key in keys:
        values = list(
            {
                str(run_settings[key]): run_settings[key] for run_settings in settings if key in run_settings
            }.values()
        )
        is_default = knows_defaults and values == [parameters[key].default]
        if key == "threshold" or not (is_default or key == "label" or values == [""]):
            subject = "the threshold" if key == "threshold" else f"“{key.replace('_', ' ')}”"
            phrases.append(f"{subject} was {_value_words(values, parameters.get(key))}")
    if knows_defaults:
        phrases.append("all other settings were the defaults")
    sentence = in_series(phrases)
    return f"{sentence[:1].upper()}{sentence[1:]}." if sentence else ""


def _detected_with(title: str, name: str, source: str, version: str) -> str:
    after = f", which follows {source.rstrip('.')}" if source else ""
    return f"were detected with the detector {name} (“{title}”) of eegviewer {version}{after}."


def detector_sentences(title: str, name: str, source: str, version: str, settings: Mapping[str, Any]) -> str:
    """Return the sentences that name the detector of one run, its source and its settings."""
    return f"Events {_detected_with(title, name, source, version)} {_settings_sentence(name, [version], [settings])}"


def run_sentences(subject: str, runs: Sequence[StoredRun]) -> list[str]:
    """Return the sentences on the detectors, settings and channels of many runs. `subject` names their events."""
    sentences = []
    for name in dict.fromkeys(run.detector for run in runs):
        detector_runs = [run for run in runs if run.detector == name]
        versions = list(dict.fromkeys(run.version for run in detector_runs))
        detector = _detector_named(name)
        title, source = (detector.title, detector.source) if detector else (name, "")
        sentences += [
            f"{subject} {_detected_with(title, name, source, in_series(versions))}",
            _settings_sentence(name, versions, [run.settings for run in detector_runs]),
        ]
        channels = list(dict.fromkeys(channel for run in detector_runs for channel in run.channels))
        if 0 < len(channels) <= _MOST_CHANNELS:
            sentences.append(
                f"It read the {'channels' if len(channels) > 1 else 'channel'} {in_series(channels)}."
            )
    return list(filter(None, sentences))
