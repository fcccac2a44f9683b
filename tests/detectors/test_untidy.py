"""`swd` and `seizure` on real recordings that are spoilt as in the field."""

import numpy as np
import pytest

from eegviewer import open_recording
from eegviewer.analysis.agreement.measures import compare
from eegviewer.core.recording import ArrayRecording
from eegviewer.formats.annotations.exchange import read_events
from tests import spoiling
from tests.benchmarks.accuracy.seizure import clips, outcomes
from tests.detecting import altered, detect
from tests.spoiling import dropouts, dying, gain_step, mains, scattered, spoilt, with_chewing

CASES = {
    "swd": ("rat-absence/gaers", None, (500, 700), 700, [(800, 810), (1400, 1440)]),
    "seizure": ("rodent-seizures/kainate", "rodent", (0, 60), 60, [(200, 210), (480, 540)]),
}
SPOILS = {
    "zeros": lambda r, start, _: spoilt(r, dropouts, scattered(0, r.duration, lengths=(0.1, 0.6))),
    "rail": lambda r, start, _: spoilt(r, dropouts, scattered(0, r.duration, lengths=(0.1, 0.6)), "rail"),
    "clipping": lambda r, start, _: spoilt(r, spoiling.clipping, 4),
    "mains": lambda r, start, _: spoilt(r, mains, start + 10, size=5),
    "gain up": lambda r, start, quiet: spoilt(r, gain_step, quiet[0][1], 2),
    "gain down": lambda r, start, quiet: spoilt(r, gain_step, quiet[0][1], 0.5),
    "dying channel": lambda r, start, _: spoilt(
        ArrayRecording([r.read(0)] * 2, 250), dying, start + 5, fade=20
    ),
    "chewing": lambda r, start, quiet: with_chewing(r, quiet, size=8),
}


@pytest.mark.parametrize("spoil", SPOILS)
@pytest.mark.parametrize("name", CASES)
def test_the_same_events_are_found(data, name, spoil):
    stem, preset, baseline, start, quiet = CASES[name]
    recording = SPOILS[spoil](altered(open_recording(data / f"{stem}.edf"), 250), start, quiet)
    truth, events = (
        read_events(data / f"{stem}_events.tsv").events,
        detect(name, recording, baseline, preset)[1],
    )
    result = compare(truth, events, recording.duration, scored=[start, recording.duration]).events
    assert result.fn == 0
    assert result.fp <= (name == "swd")


def test_a_convulsion_is_found_although_the_emg_is_active(data):
    kainate = altered(open_recording(data / "rodent-seizures" / "kainate.edf"), 250)
    truth = read_events(data / "rodent-seizures" / "kainate_events.tsv").events
    events = detect("seizure", with_chewing(kainate, truth.spans), (0, 60), "rodent")[1]
    np.testing.assert_allclose(events.spans, truth.spans, atol=5)


@pytest.mark.parametrize(
    ("start", "stop", "noise"), [(31, None, 0), (31, None, 0.05), (0, 31, 0.1), (0, 31, 10)]
)
def test_one_bad_channel_of_two_vetoes_no_seizure(data, start, stop, noise):
    cases = [case for case in clips() if case[0].duration < 200]
    alone = outcomes([(ArrayRecording(r.read(0), 250), seizure) for r, seizure in cases])[0]
    assert (
        outcomes([(spoilt(r, dying, start, 1, noise=noise, stop=stop), s) for r, s in cases])[0] >= alone > 20
    )


def test_a_doubled_gain_is_seldom_an_alarm(data):
    before = [ArrayRecording(spoiling.samples_of(r)[:, : 65 * 250], 250) for r, s in clips() if s.onset == 70]
    assert sum(len(detect("seizure", spoilt(r, gain_step, 35), (0, 30))[1]) > 0 for r in before) <= 6
