import numpy as np
import pytest

from eegviewer.analysis.burden import CountedTime
from eegviewer.analysis.channel_rates import channel_rates
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, EventTable
from eegviewer.core.recording import ArrayRecording
from eegviewer.detectors.registry import get_detector
from eegviewer.features.hfo.close_up import close_up
from tests.hfo_signals import add_shapes, background, burst, detect

SETTINGS = get_detector("hfo").settings()


def first_seconds(**seconds):
    spans = {channel: np.array([[0.0, stop]]) for channel, stop in seconds.items()}
    return {channel: CountedTime(span, span) for channel, span in spans.items()}


@pytest.mark.parametrize(("rate", "frequency", "band"), [(256, 100, (80, 128)), (2000, 330, (250, 500))])
def test_the_close_up_is_what_the_detector_saw(rate, frequency, band):
    rng, centres = np.random.default_rng(0), [0.2, 5, 95]
    samples = add_shapes(
        background(rng, 96, rate, band), rate, centres, burst(rng, (frequency, frequency), 8)
    )
    events, _ = detect(samples, rate)
    for centre in centres:
        event = events[events.rows_touching(centre, centre)[0]]
        for asked in (event, Event(event.onset, event.duration)):
            seen = close_up(ArrayRecording(samples, rate), 0, asked, SETTINGS)
            flagged = seen.times[seen.rms > (2.5 if rate < 500 else 2) * seen.background]
            assert (seen.band.low, seen.band.high) == band
            assert (flagged[0], flagged[-1] + 1 / rate) == pytest.approx((event.onset, event.end))
            assert np.nanmax(seen.rms / seen.background) == pytest.approx(event.score, rel=1e-4)
            time, row = np.unravel_index(seen.contrast.argmax(), seen.contrast.shape)
            assert seen.times[time] == pytest.approx(centre, abs=0.025)
            assert seen.frequencies[row] == pytest.approx(frequency, rel=0.1)


def test_a_close_up_of_a_flat_channel_is_empty_and_of_a_gap_is_refused():
    recording = ArrayRecording(np.zeros(5000), 500, gaps=[(4, 6)])
    assert np.isnan(close_up(recording, 0, Event(3.9), SETTINGS).rms).all()
    with pytest.raises(EegViewerError, match="gap"):
        close_up(recording, 0, Event(5), SETTINGS)


def test_channels_are_ranked_by_rate_not_by_count():
    marks = [("ripple", ("A",))] * 3 + [("fast", ("A", "B")), ("ripple", ("B",)), ("ripple", ("other",))]
    events = EventTable.of(Event(0, 0, label, channels) for label, channels in marks)
    ranked = channel_rates(events, first_seconds(dead=0, quiet=60, A=120, B=30))
    assert (ranked.channels, ranked.labels) == (["B", "A", "quiet", "dead"], ["fast", "ripple"])
    assert ranked.rates[:3].tolist() == [[2, 2], [0.5, 1.5], [0, 0]]
    assert channel_rates(EventTable.of(), first_seconds(A=60)).counts.shape == (1, 0)
