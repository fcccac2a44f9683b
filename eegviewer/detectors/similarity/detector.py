"""Any short pattern, by the likeness of its Gabor map to those of marked examples."""

from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Parameter, Settings
from eegviewer.core.progress import Progress, part
from eegviewer.core.scores import Scores
from eegviewer.detectors.contract import Detector, Request
from eegviewer.detectors.parts.candidates import JOIN_CHANNELS, check_length, stage_spans, stages_parameter
from eegviewer.detectors.parts.examples import commonest_label, usable_examples
from eegviewer.detectors.similarity import contrast, published
from eegviewer.detectors.similarity.bank import RULES, Bank
from eegviewer.detectors.similarity.gabor import Grid
from eegviewer.detectors.similarity.grid import PRESET_FREQUENCIES, choose_grid


def alpha_at(bank: Bank, settings: Settings) -> float:
    """The α that the threshold stands for."""
    alpha = settings["alpha"] or bank.alpha
    threshold = settings["threshold"]
    if bank.rule == "published":
        return alpha * 10 ** (-threshold / 10)
    return max(alpha**0.5 - threshold, 0.0) ** 2


def threshold_at(bank: Bank, settings: Settings, alphas: ArrayLike) -> np.ndarray:
    """The threshold that stands for each of `alphas`: the inverse of `alpha_at`."""
    alpha = settings["alpha"] or bank.alpha
    wanted = np.asarray(alphas, dtype=float)
    if bank.rule == "published":
        return 10 * np.log10(alpha / wanted)
    return alpha**0.5 - np.sqrt(wanted)


def alpha_range(scores: Scores, settings: Settings, count: int = 40) -> np.ndarray:
    """Values of α from where next to nothing matches to where nearly all that can match does."""
    bank = Bank.of(scores.arrays)
    if bank.rule == "published":
        values = np.concatenate([track.values[:: len(track.values) // 20_000 + 1] for track in scores.tracks])
        ends = np.percentile(np.append(values[np.isfinite(values)], 0), [99.9, 2])
    else:
        ends = np.array([np.inf, scores.candidates.score.min(initial=0)])
    low, chosen, high = (
        alpha_at(bank, {**settings, "threshold": float(threshold)}) for threshold in (ends[0], 0, ends[1])
    )
    return np.geomspace(min(low or chosen / 30, chosen / 2), max(high, 2 * chosen), count)


def _examples(request: Request) -> tuple[EventTable, list[str]]:
    """The examples of one label, since a bank stands for one pattern, and notes about those left out."""
    examples = request.examples.without_rejected()
    notes = []
    labels = examples.label.present()
    if len(labels) > 1:
        named = {request.settings["label"].casefold(), request.settings["grid"]} - {""}
        label = next(
            (candidate for candidate in labels if candidate.casefold() in named), commonest_label(examples)
        )
        examples = examples.take(examples.label.equals(label))
        notes = [
            f"The examples have {len(labels)} labels; only those labelled {label!r} were used (set label)."
        ]
    examples, more_notes = usable_examples("similarity", examples, request.recording)
    return examples, notes + more_notes


def _check_rate(request: Request, grid: Grid) -> None:
    needed = 2 * float(grid.frequencies[-1])
    for channel in request.recording.channels:
        if channel.rate < needed:
            raise EegViewerError(
                f"This bank reaches {needed / 2:.3g} Hz, so it needs a sampling rate of at least {needed:.3g} Hz; "
                f"channel {channel.name!r} has {channel.rate:g} Hz."
            )


class Similarity(Detector):
    """Builds a bank from the examples, or loads one, and searches with the published rule or with ours."""

    name = "similarity"
    title = "Patterns like my examples"
    summary = (
        "Finds any short pattern whose time-frequency map resembles those of the examples that you marked."
    )
    source = "Santa-Helena et al., 2009"
    min_rate = 50.0
    needs_examples = True
    takes_examples = True
    takes_hypnogram = True
    score_name = "Likeness to the bank"
    parameters = (
        Parameter(
            "threshold",
            0.0,
            "How much closer to the bank than α asks: in SDs of the bank, or in dB for the published rule.",
            low=-1000,
            high=1000,
            ours=True,
        ),
        Parameter(
            "rule",
            "contrast",
            "published: raw power within α variances in every cell, which favours quiet background.",
            choices=RULES,
        ),
        Parameter(
            "alpha",
            0.0,
            "Variances by which a match may differ; 0 takes it from the examples.",
            unit="",
            low=0,
            high=1e40,
        ),
        Parameter(
            "grid",
            "auto",
            "Times and frequencies to compare; auto derives them from the examples.",
            choices=("auto", *PRESET_FREQUENCIES),
        ),
        Parameter(
            "sigma",
            0.0,
            "SD of the Gaussian window; 0 leaves it to the grid.",
            unit="s",
            low=0,
            high=1,
            ours=True,
        ),
        Parameter(
            "zero_pad", True, "Published rule: pad examples with zeros, not with the signal around them."
        ),
        Parameter("bank", "", "A saved bank, used in place of examples.", ours=True, names_file=True),
        Parameter("skip_examples", False, "Do not propose the examples themselves.", ours=True),
        stages_parameter("all"),
        JOIN_CHANNELS,
        Parameter("label", "", "Label of the events; empty takes that of the examples.", ours=True),
    )
    presets: ClassVar = {name: {"grid": name} for name in ("auto", *PRESET_FREQUENCIES)}

    def skips_unusable(self, settings: Settings) -> bool:
        """True for our rule; the published rule sees the signal as recorded."""
        return settings["rule"] != "published"

    def band(self, settings: Settings) -> tuple[float, float] | None:
        """The frequencies of a preset grid, in Hz; None if they depend on the examples or on a saved bank."""
        frequencies = None if settings["bank"] else PRESET_FREQUENCIES.get(settings["grid"])
        return None if frequencies is None else (float(frequencies[0]), float(frequencies[-1]))

    def score(self, request: Request, progress: Progress) -> Scores:
        """Each channel's likeness to the bank, with the bank itself in the scores' arrays."""
        recording = request.recording
        settings = request.settings
        stage_spans(request)  # Refuses a wrong choice of stages before the costly work.

        saved = Bank.load(Path(settings["bank"]).expanduser()) if settings["bank"] else None
        if saved:
            examples = EventTable.of()
            notes = []
            rule = saved.rule
            grid = saved.grid
            if rule != settings["rule"]:
                notes.append(f"The bank was built for rule={rule}, so that rule was used.")
        else:
            examples, notes = _examples(request)
            rule = settings["rule"]
            grid = choose_grid(recording, examples, settings)
        _check_rate(request, grid)
        check_length(recording, grid.window)

        if rule == "published":
            bank = saved or published.build(
                recording, examples, grid, settings["zero_pad"], part(progress, 0, 5)
            )
        else:
            background = contrast.sample_background(recording, grid, part(progress, 0, 10))
            bank = saved or contrast.build(recording, examples, grid, background, part(progress, 1, 10))
        if len(examples) > len(bank.members):
            notes.append(
                f"Examples left out, having no signal under them: {len(examples) - len(bank.members)}."
            )
        bank = replace(bank, label=bank.label or "pattern")

        alpha = settings["alpha"] or bank.alpha
        searching = part(progress, 0.25, 1.25)
        skipped = bank.spans_in(recording) if settings["skip_examples"] else np.zeros((0, 2))
        if rule == "published":
            scores = published.search(request, bank, alpha, skipped, searching)
        else:
            scores = contrast.search(
                request, bank, background, alpha=alpha, skipped=skipped, progress=searching
            )
        return replace(scores, arrays={**bank.arrays(), **scores.arrays}, notes=(*notes, *scores.notes))

    def events(self, scores: Scores, settings: Settings) -> EventTable:
        """The matches at the threshold, by the rule that the bank was built for."""
        bank = Bank.of(scores.arrays)
        if bank.rule == "published":
            return published.events(scores, bank, settings)
        return super().events(scores, settings)


DETECTOR = Similarity()
