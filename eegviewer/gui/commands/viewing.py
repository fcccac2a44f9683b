"""Scales, filters, channels and measuring."""

from eegviewer.core.filters import Filters
from eegviewer.features.envelopes import typical_amplitudes
from eegviewer.gui.model.session import Session
from eegviewer.gui.workspace import Workspace

_PRESETS: dict[str, tuple[Filters, float | None, float | None]] = {
    # Filters; µV/mm, or None to fit; seconds a page, or None for 30 mm/s.
    "clinical": (Filters(1, 70), 7, None),
    "sleep": (Filters(0.3, 35), 7, 30),
    "rodent": (Filters(1, 100), None, 20),
    "raw": (Filters(), None, 10),
}


def step_gain(session: Session, larger: bool) -> None:
    session.display.step_gain(larger)


def fit(session: Session, each: bool) -> None:
    display = session.display
    signals, filters = display.signals, display.filters
    session.tasks.run(
        "Fitting the gain",
        lambda _: typical_amplitudes(signals, filters),
        lambda swings: display.fit(swings, per_channel=each) if display.signals is signals else None,
        wait=0.05,
    )


def set_filters(session: Session, filters: Filters) -> None:
    display = session.display
    display.set_filters(filters)
    rates = [channel.rate for channel in display.signals.channels if channel.is_voltage]
    if rates and filters.usable_at(min(rates)) != filters:
        session.messages.hint(
            f"A filter at or above {min(rates) / 2:g} Hz, half the sampling rate, is not applied."
        )


def preset(session: Session, name: str) -> None:
    display, viewport = session.display, session.viewport
    filters, gain, span = _PRESETS[name]
    wanted = Filters(filters.high_pass, filters.low_pass, display.filters.notch if name != "raw" else 0)
    display.set_filters(wanted.usable_at(max(channel.rate for channel in display.signals.channels)))
    display.update(negative_up=name in ("clinical", "sleep"))
    if gain:
        for channel in display.signals.channels:
            if channel.is_voltage:
                display.factors.pop(channel.name, None)
        display.set_gain(gain)
    else:
        fit(session, False)
    if span:
        viewport.show(viewport.start, span)
    else:
        viewport.set_paper_speed(30)


def toggle(session: Session, name: str) -> None:
    session.display.update(**{name: not getattr(session.display, name)})


def toggle_part(workspace: Workspace, name: str) -> None:
    workspace.toggle(name)


def trace_alone(workspace: Workspace) -> None:
    workspace.toggle_trace_alone()


def ruler(session: Session, workspace: Workspace) -> None:
    trace = workspace.trace
    trace.mouse.measuring = not trace.mouse.measuring
    trace.update()
    if trace.mouse.measuring:
        session.messages.hint("Drag to measure duration, frequency and amplitude. Press R or Esc to stop.")


def spectrum(session: Session) -> None:
    from eegviewer.gui.views.spectrum import SpectrumView

    SpectrumView.reveal(session, session.document.require_span())


def channels(session: Session) -> None:
    from eegviewer.gui.dialogs.viewing.channels import ChannelsDialog

    ChannelsDialog(session).open()


def montages(session: Session) -> None:
    from eegviewer.gui.dialogs.viewing.montages import MontageDialog

    MontageDialog(session).open()


def spectrogram(session: Session, workspace: Workspace) -> None:
    from eegviewer.gui.dialogs.viewing.spectrogram import SpectrogramDialog

    SpectrogramDialog(session, session.display, workspace.spectrogram.levels).open()


def calibrate(session: Session) -> None:
    from eegviewer.gui.dialogs.viewing.calibration import CalibrationDialog

    CalibrationDialog(session).open()
