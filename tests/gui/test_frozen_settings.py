"""Settings of every released format still take effect."""

import json
from pathlib import Path

from eegviewer.core.filters import Filters
from eegviewer.gui.widgets import theme

FROZEN = Path(__file__).parents[1] / "frozen"


def test_version_1(show, bursts, user_home):
    text = (FROZEN / "settings-1.json").read_text(encoding="utf-8")
    (user_home / "settings.json").write_text(text.replace('"RECORDING"', json.dumps(str(bursts.resolve()))))
    window = show(bursts)
    session, display = window.session, window.session.display
    assert theme.current() is theme.DARK
    assert (session.labels.for_key("1"), session.labels.colour("crise"), session.review.author) == (
        "crise",
        "#112233",
        "rater",
    )
    assert (display.ordered_names, display.gain, display.filters) == (["EEG1-EEG2"], 15, Filters(1, 70, 50))
    assert (display.pixels_per_mm, display.negative_up, display.spectrogram.high) == (4.5, True, 25)
    assert (session.viewport.clock.format(session.viewport.start), session.viewport.span) == ("0:00:40", 20)
    assert window.workspace.detect.detectors.value == "band-power"
    assert not window.workspace.shows("score")


def test_damaged_settings_are_set_aside(show, bursts, user_home):
    (user_home / "settings.json").write_text('{"montages": ')
    assert show(bursts).session
    assert (user_home / "settings.damaged.json").read_text() == '{"montages": '
