"""`seizure` on real recordings, with default settings: `python -m tests.benchmarks.accuracy.seizure`."""

import numpy as np

from eegviewer import open_recording
from eegviewer.core.recording import ArrayRecording
from eegviewer.core.seizures import onset_channels
from eegviewer.features.baseline import suggest_baseline
from eegviewer.formats.annotations.exchange import read_events
from tests.detecting import altered, detect
from tests.real_data import DATA
from tests.spoiling import dying, gain_step, spoilt

BASELINE = (0, 30)
EARLY = 10
RIGHT_FOCUS = ("PN00", "PN03", "PN11", "PN17")
"""Of Siena's patients here; the others have it on the left."""


def suggested(recording):
    return suggest_baseline(recording, np.zeros((0, 2)))


def clips(folder="human-seizures"):
    """Each recording with its one seizure."""
    return [
        (open_recording(path), read_events(path.with_name(f"{path.stem}_events.tsv")).events[0])
        for path in sorted((DATA / folder).glob("*.edf"))
    ]


def siena_clips():
    return clips("human-seizures-referential") + clips("more/human-seizures")


def outcomes(cases, baseline=lambda recording: BASELINE):
    """Clips with the seizure found, with an early alarm and with just one event in it; and the delays."""
    found = early = single = 0
    delays = []
    for recording, seizure in cases:
        events = detect("seizure", recording, baseline(recording))[1]
        hits = events.onset[(events.end > seizure.onset) & (events.onset < seizure.end)]
        found += len(hits) > 0
        single += len(hits) == 1
        early += bool((events.onset < seizure.onset - EARLY).any())
        delays += list(hits[:1] - seizure.onset)
    return found, early, single, delays


def seizures():
    every = clips()
    main = [(recording, seizure) for recording, seizure in every if seizure.onset == 70]
    alone = [(ArrayRecording(r.read(i), r.channels[i].rate), seizure) for r, seizure in main for i in (0, 1)]
    print(f"An early alarm begins over {EARLY} s before the marked onset.\n")
    print("| Clips | Count | Found | Early alarm | As one event | Onset error, s: median (range) |")
    print("|---" * 6 + "|")
    for name, cases, *baseline in [
        ("Onset at 70 s", main),
        ("Earlier onsets", [case for case in every if case[1].onset != 70]),
        ("Onset at 70 s, suggested baseline", main, suggested),
        ("Onset at 70 s, at 100 Hz", [(altered(r, 100), seizure) for r, seizure in main]),
        (
            "Onset at 70 s, at 1,024 Hz, times -0.01",
            [(altered(r, 1024, -0.01), seizure) for r, seizure in main],
        ),
        ("Onset at 70 s, each channel alone", alone),
        ("Siena, 17 channels", siena_clips()),
        ("One channel unplugged after the baseline", [(spoilt(r, dying, 31, 1), s) for r, s in every]),
        ("The other channel alone", [(ArrayRecording(r.read(0), r.channels[0].rate), s) for r, s in every]),
        ("Onset at 70 s, gain doubled at 35 s", [(spoilt(r, gain_step, 35), s) for r, s in main]),
    ]:
        found, early, single, delays = outcomes(cases, *baseline)
        error = f"{np.median(delays):+.1f} ({min(delays):+.1f} to {max(delays):+.1f})"
        print(f"| {name} | {len(cases)} | {found} | {early} | {single} | {error} |")


def other_recordings():
    montages = {path.stem: open_recording(path) for path in sorted((DATA / "full-montage").glob("*.edf"))}
    quiet = {name: montages[name] for name in ("chb01_03_background", "siena_PN00-1_baseline")}
    for path in sorted((DATA / "sleep-spindles").glob("excerpt*.txt")):
        samples = np.loadtxt(path, skiprows=1)
        quiet[f"DREAMS {path.stem}, asleep"] = ArrayRecording(samples, len(samples) / 1800)
    print("\nAlarms without a seizure.\n")
    print(
        "| Recording | Channels | Seconds | Baseline 0-30 s | Baseline 0-10 s | Suggested |\n"
        + "|---" * 6
        + "|"
    )
    for name, recording in quiet.items():
        counts = [len(detect("seizure", recording, b)[1]) for b in (BASELINE, (0, 10), suggested(recording))]
        print(
            "| {} | {} | {:.0f} | {} | {} | {} |".format(
                name, len(recording.channels), recording.duration, *counts
            )
        )
    print("\nEach background piece as the baseline, joined to its patient's seizure piece.\n")
    print("| Recording | Events | Onset in the piece, s | Channels involved |\n" + "|---" * 4 + "|")
    for before, during in (
        ("chb01_03_background", "chb01_03_seizure"),
        ("siena_PN00-1_baseline", "siena_PN00-1_ictal"),
    ):
        first, second = montages[before], montages[during]
        samples = [np.append(first.read(i), second.read(i)) for i in range(len(first.channels))]
        events = detect("seizure", ArrayRecording(samples, first.channels[0].rate), (0, first.duration))[1]
        onsets = ", ".join(f"{event.onset - first.duration:g}" for event in events)
        involved = ", ".join(f"{len(event.channels)} of {len(samples)}" for event in events)
        print(f"| {during} | {len(events)} | {onsets} | {involved} |")


def kainate():
    mouse = open_recording(DATA / "rodent-seizures" / "kainate.edf")
    marked = read_events(DATA / "rodent-seizures" / "kainate_events.tsv").events
    for preset in ("rodent", "human"):
        found = detect("seizure", mouse, (0, 60), preset)[1]
        print(f"\nKainate, preset {preset}: onsets {found.onset.tolist()}, marked {marked.onset.tolist()}")


def onset_sides():
    """Whether most of the channels named as the onset lie on the side of each patient's focus."""
    leanings = []
    for recording, _ in siena_clips():
        *_, seizure = detect("seizure", recording, BASELINE)[1]
        on_left = [int(name[-1]) % 2 == 1 for name in onset_channels(seizure) if name[-1].isdigit()]
        focus_on_left = recording.path.stem[:4] not in RIGHT_FOCUS
        leanings.append(np.sign(on_left.count(focus_on_left) - on_left.count(not focus_on_left)))
    counts = [leanings.count(sign) for sign in (1, -1, 0)]
    print("\nSiena's onset channels: {} on the side of the focus, {} opposite, {} even.".format(*counts))


def beside_other_leads(kind, count):
    """The kainate mouse's lead as EEG1, with leads that are `healthy`, `dead`, or have `mains` alone."""
    samples = open_recording(DATA / "rodent-seizures" / "kainate.edf").read(0)
    healthy = altered(open_recording(DATA / "rodent-normal" / "mouse_sleep.edf"), 100).read(0)
    healthy *= samples[:6000].std() / healthy.std()
    rng = np.random.default_rng(0)
    others = []
    for index in range(count):
        lead = rng.normal(0, 0.05 * healthy.std(), len(samples))
        if kind == "healthy":
            lead = np.roll(healthy, -11000 * index)[: len(samples)]
        if kind == "mains":  # 60 Hz, folded to 40.
            lead += 5 * healthy.std() * np.sin(2 * np.pi * 0.6 * np.arange(len(samples)))
        others.append(lead)
    return ArrayRecording([samples, *others], 100, [f"EEG{number + 1}" for number in range(count + 1)])


def false_alarms(detector, presets):
    """On the folders that hold no events, with default channels."""
    print(
        "\n| Recordings | Preset | Hours | Alarms, baseline 0-30 s | Suggested baseline |\n"
        + "|---" * 5
        + "|"
    )
    for folder, names in presets.items():
        recordings = [open_recording(path) for path in sorted((DATA / folder).rglob("*.edf"))]
        hours = sum(recording.duration for recording in recordings) / 3600
        for preset in names:
            fixed = sum(len(detect(detector, r, BASELINE, preset)[1]) for r in recordings)
            chosen = sum(len(detect(detector, r, suggested(r), preset)[1]) for r in recordings)
            print(f"| {folder} | {preset} | {hours:.2f} | {fixed} | {chosen} |")


if __name__ == "__main__":
    if not DATA.is_dir():
        raise SystemExit(f"No real recordings at {DATA}; set EEGVIEWER_TEST_DATA.")
    seizures()
    other_recordings()
    kainate()
    onset_sides()
    false_alarms("seizure", {"rodent-normal": ["rodent", "human"], "human-awake": ["human"]})
