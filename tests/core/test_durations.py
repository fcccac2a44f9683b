from eegviewer.core.durations import format_duration, format_span, format_time


def test_long_times_are_written_in_hours():
    assert [format_duration(seconds) for seconds in (0.25, 90, 400, 149_417)] == [
        "250 ms",
        "90 s",
        "6.7 min",
        "41.5 h",
    ]
    assert [format_time(95), format_time(149_417), format_time(10_799.96, 1)] == [
        "95 s",
        "41:30:17",
        "3:00:00.0",
    ]
    assert [format_span(70, 75), format_span(7000, 7300)] == ["70-75 s", "1:56:40-2:01:40"]
