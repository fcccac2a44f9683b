"""Scales, filters, channels and measuring."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.filters import Filters
from eegviewer.core.kinds import ECG, EEG, EMG, EOG
from eegviewer.core.montages import DerivedRecording
from eegviewer.core.settings import preference
from eegviewer.features.envelopes import typical_amplitudes
from eegviewer.gui.model.messages import ActiveMode
from eegviewer.gui.model.session import Session
from eegviewer.gui.workspace import Workspace

_CLINICAL_MM_PER_SECOND = 30
_QUIET_QUANTILE = 0.25
_POLYGRAPHY_FILTERS = {EOG: Filters(0.3, 35), EMG: Filters(10, 100), ECG: Filters(0.3, 70)}
"""As the AASM's scoring manual recommends."""


@dataclass(frozen=True)
class _ViewPreset:
    filters: Filters
    gain: float | None
    """In µV/mm, or None to fit it."""
    page: float | None
    """In seconds, or None for the clinical paper speed."""
    negative_up: bool = False
    keeps_notch: bool = True
    is_by_kind: bool = False
    """Whether EOG, EMG and ECG get filters of their own."""


_PRESETS = {
    "clinical": _ViewPreset(Filters(1, 70), gain=7, page=None, negative_up=True, is_by_kind=True),
    "sleep": _ViewPreset(Filters(0.3, 35), gain=7, page=30, negative_up=True, is_by_kind=True),
    "intracranial": _ViewPreset(Filters(1), gain=None, page=10, negative_up=True, is_by_kind=True),
    "rodent": _ViewPreset(Filters(1, 100), gain=None, page=20),
    "raw": _ViewPreset(Filters(), gain=None, page=10, keeps_notch=False),
}


def step_gain(session: Session, larger: bool) -> None:
    """Make the traces larger or smaller, by one round step of the gain."""
    session.display.step_gain(larger)


def fit(session: Session, per_channel: bool) -> None:
    """Fit the gain to the typical swing, or to a rodent's selected event: one for all channels, or one for each."""
    display = session.display
    signals = display.signals
    filters = display.filters
    own_filters = display.own_filters

    def apply(swings: np.ndarray) -> None:
        if display.signals is signals:
            display.fit(swings, per_channel=per_channel)
            if event := session.document.current:
                session.reviewing.gain.refit(event)

    session.tasks.run(
        "Fitting the gain", lambda _: typical_amplitudes(signals, filters, own_filters), apply, wait=0.05
    )


def shrink_to_rows(session: Session) -> None:
    """Lower the sensitivity if even the quieter part of the filtered EEG overflows its rows."""
    display = session.display
    signals = display.signals
    gain = display.gain
    measure = partial(typical_amplitudes, signals, display.filters, quantile=_QUIET_QUANTILE)

    def apply(swings: np.ndarray) -> None:
        if display.signals is signals and display.gain == gain:
            display.shrink_to_rows(swings)

    session.tasks.run("Fitting the gain", lambda _: measure(), apply, wait=0.05)


def _fit_polygraphy(session: Session) -> None:
    """Fit the gains of the ECG, EMG and the like to their filtered signal, and leave the EEG's alone."""
    display = session.display
    derivations = display.signals.derivations
    others = [
        derivation for index, derivation in enumerate(derivations) if display.kind(index) not in (EEG, EOG)
    ]
    if not others:
        return
    signals = DerivedRecording(display.source, others)
    measure = partial(typical_amplitudes, signals, display.filters, display.own_filters)

    def apply(swings: np.ndarray) -> None:
        display.fit_polygraphy(
            {channel.name: swing for channel, swing in zip(signals.channels, swings.tolist(), strict=True)}
        )

    session.tasks.run("Fitting the gain", lambda _: measure(), apply, wait=0.05)


def set_filters(session: Session, filters: Filters) -> None:
    """Show the signal through these filters, and say if one is too high for a channel's rate."""
    display = session.display
    display.set_filters(filters)
    rates = [channel.rate for channel in display.signals.channels if channel.is_voltage]
    if rates and filters.usable_at(min(rates)) != filters:
        session.messages.hint(
            f"A filter at or above {min(rates) / 2:g} Hz, half the sampling rate, is not applied."
        )


def preset(session: Session, name: str, *, refit: bool = True) -> None:
    """Set the filters, polarity, gain and page of a preset. Without `refit`, a fitted gain is not measured again."""
    display = session.display
    viewport = session.viewport
    chosen = _PRESETS[name]
    notch = display.filters.notch if chosen.keeps_notch else 0
    filters = Filters(chosen.filters.high_pass, chosen.filters.low_pass, notch)
    fastest_rate = max(channel.rate for channel in display.signals.channels)
    display.set_filters(filters.usable_at(fastest_rate), _POLYGRAPHY_FILTERS if chosen.is_by_kind else {})
    display.update(negative_up=chosen.negative_up)

    if chosen.gain:
        display.set_gain(chosen.gain)
        for kind in (EEG, EOG):
            display.set_kind_gain(kind, chosen.gain)
        _fit_polygraphy(session)
    elif refit:
        fit(session, per_channel=False)

    if chosen.page:
        viewport.show(viewport.start, chosen.page)
    else:
        viewport.set_paper_speed(_CLINICAL_MM_PER_SECOND)


def montage(session: Session, name: str) -> None:
    """Show the montage of this name."""
    session.display.set_montage(name)


def next_own_montage(session: Session) -> None:
    """Show the next of the user's own montages that this recording has channels for."""
    names = list(preference("montages", {}))
    display = session.display
    after = names.index(display.montage) + 1 if display.montage in names else 0
    for name in names[after:] + names[:after]:
        with suppress(EegViewerError):
            display.set_montage(name)
            return
    raise EegViewerError("No montage of your own suits this recording. View > Montages makes one.")


def kind_settings(session: Session, kind: str) -> None:
    """Open the dialog for the filters and gain of one kind of channel, such as EMG."""
    from eegviewer.gui.dialogs.viewing.kind_settings import KindSettingsDialog

    KindSettingsDialog(session, session.display, kind).open()


def toggle(session: Session, name: str) -> None:
    """Switch a yes-or-no attribute of the display, such as "grid"."""
    session.display.update(**{name: not getattr(session.display, name)})


def toggle_part(workspace: Workspace, name: str) -> None:
    """Show or hide "spectrogram", "score" or "side"."""
    workspace.toggle(name)


def toggle_trends(session: Session, workspace: Workspace) -> None:
    """Show or hide the trends over the whole recording. They are computed when they are first shown."""
    from eegviewer.gui.panes.trends import TrendsPane

    if "trends" in workspace.parts:
        workspace.toggle("trends")
        return
    pane = TrendsPane(session)
    pane.setFocusProxy(workspace.trace)
    workspace.add_pane(pane)
    workspace.reveal("trends")


def trace_alone(workspace: Workspace) -> None:
    """Give the trace the whole window, or bring the other parts back."""
    workspace.toggle_trace_alone()
    if workspace.is_trace_alone:
        workspace.session.messages.hint("Press A to bring the rest back.")


def ruler(session: Session, workspace: Workspace) -> None:
    """Turn on or off the ruler, with which a drag measures instead of selecting."""
    trace = workspace.trace
    trace.mouse.measuring = not trace.mouse.measuring
    trace.update()
    keys = "Drag from peak to peak to count cycles; Shift: no snapping. R or Esc stops."
    mode = ActiveMode("Ruler", keys, partial(ruler, session, workspace))
    session.messages.show_mode(trace, mode if trace.mouse.measuring else None)
    # Esc ends the mode that is on show, and not one that was entered before it.
    session.override(trace, {"deselect": mode.leave} if trace.mouse.measuring else {})


def spectrum(session: Session) -> None:
    """Show the power spectrum of the selected stretch or event."""
    from eegviewer.gui.views.spectrum import SpectrumView

    SpectrumView.reveal(session, session.document.require_span())


def channels(session: Session) -> None:
    """Open the dialog for ordering and hiding channels."""
    from eegviewer.gui.dialogs.viewing.channels import ChannelsDialog

    ChannelsDialog(session).open()


def montages(session: Session) -> None:
    """Open the dialog for choosing a reference or writing a montage."""
    from eegviewer.gui.dialogs.viewing.montages import MontageDialog

    MontageDialog(session).open()


def spectrogram(session: Session, workspace: Workspace) -> None:
    """Open the spectrogram's settings."""
    from eegviewer.gui.dialogs.viewing.spectrogram import SpectrogramDialog

    SpectrogramDialog(session, session.display, workspace.spectrogram.levels).open()


def calibrate(session: Session) -> None:
    """Open the dialog that measures the screen, so that µV/mm and mm/s are true."""
    from eegviewer.gui.dialogs.viewing.calibration import CalibrationDialog

    CalibrationDialog(session).open()
