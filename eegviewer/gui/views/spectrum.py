"""The spectrum of a selected stretch."""

import numpy as np

from eegviewer.core.progress import Progress, part
from eegviewer.features.spectral.spectrogram import mean_spectrum
from eegviewer.gui.model.document import Span
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import theme
from eegviewer.gui.widgets.basics import label
from eegviewer.gui.widgets.charts import Chart, Table, View

Spectra = dict[str, tuple[np.ndarray, np.ndarray]]


class SpectrumView(View):
    """The mean spectrum of a stretch's channels, or else of the one in focus, without the display filters."""

    def __init__(self, session: Session, span: Span) -> None:
        super().__init__(session, "Spectrum")
        signals = session.display.signals
        clock = session.viewport.clock
        chosen = [index for index, channel in enumerate(signals.channels) if channel.name in span.channels]
        chosen = chosen[: len(theme.ACCENTS)] or [session.display.focus]
        title = f"{clock.format(span.start, 2)} to {clock.format(span.stop, 2)}"
        self.chart = Chart(
            title, "Frequency, Hz", f"dB re 1 {signals.channels[chosen[0]].unit}²/Hz", legend=True
        )
        self.chart.plotItem.vb.setAutoVisible(y=True)
        self.chart.setXRange(0, min(session.display.spectrogram.high, signals.channels[chosen[0]].rate / 2))
        self.peak = label("Computing…")
        self.spectra: Spectra = {}
        self.body.addWidget(self.chart)
        self.footer.insertWidget(0, self.peak)

        def compute(progress: Progress) -> Spectra:
            return {
                signals.channels[index].name: mean_spectrum(
                    signals, index, span.start, span.stop, part(progress, done, len(chosen))
                )
                for done, index in enumerate(chosen)
            }

        self.tasks.run("Computing the spectrum", compute, self._show)

    def _show(self, spectra: Spectra) -> None:
        self.spectra = spectra
        for (name, (frequencies, density)), colour in zip(spectra.items(), theme.ACCENTS, strict=False):
            self.chart.line(frequencies[1:], 10 * np.log10(density[1:] + 1e-20), colour, name, width=2)
        frequencies, density = next(iter(spectra.values()))
        whole = np.isfinite(density).all()
        self.peak.setText(
            f"Peak at {frequencies[1 + density[1:].argmax()]:.2f} Hz"
            if whole
            else "The stretch lies in a gap."
        )

    def table(self) -> Table:
        """A row for each channel and frequency in Hz, with the density in the channel's unit squared per Hz."""
        rows = [
            (name, *row)
            for name, spectrum in self.spectra.items()
            for row in np.column_stack(spectrum).tolist()
        ]
        return ["channel", "frequency", "density"], rows
