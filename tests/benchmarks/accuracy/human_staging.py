"""YASA's stages against the experts' on the DREAMS excerpts, and on healthy adults who are awake."""

from collections import Counter

import numpy as np
from sklearn.metrics import cohen_kappa_score

from eegviewer import open_recording
from eegviewer.core.errors import EegViewerError
from eegviewer.core.stages import stage_at
from eegviewer.jobs.detect import DetectRequest, detect
from eegviewer.jobs.stage import STAGER, StageRequest, stage
from tests.real_data import DATA
from tests.sleep_data import NIGHTS, counts, excerpt, f1, marks_of, run

REQUEST = StageRequest(STAGER.settings("human"))
STAGE_OF_CODE = {5: "W", 4: "REM", 3: "N1", 2: "N2", 1: "N3", 0: "N3"}


def expert_stages(number):
    """The stage of each 30 s, from the middle of its six entries; "" for movement."""
    codes = np.loadtxt(DATA / "sleep-spindles" / f"Hypnogram_excerpt{number}.txt", skiprows=1)
    return np.array([STAGE_OF_CODE.get(int(code), "") for code in codes[3::6]])


def agreement(expert, proposed):
    scored = expert != ""
    kappa = cohen_kappa_score(expert[scored], proposed[scored])
    return f"kappa {kappa:.2f}, {np.mean(expert[scored] == proposed[scored]):.0%} of {scored.sum()} epochs"


def main():
    hypnograms = {number: stage(excerpt(number), REQUEST).hypnogram for number in NIGHTS}
    for number, hypnogram in hypnograms.items():
        proposed = np.array(hypnogram.label.tolist())
        print(f"Excerpt {number}: {agreement(expert_stages(number), proposed)}")
        pairs = Counter(zip(expert_stages(number).tolist(), proposed.tolist(), strict=True))
        print("   ", ", ".join(f"{count} {true} as {found}" for (true, found), count in pairs.most_common()))
    expert = np.concatenate([expert_stages(number) for number in NIGHTS])
    proposed = np.concatenate([hypnogram.label.tolist() for hypnogram in hypnograms.values()])
    confidence = np.concatenate([hypnogram.score for hypnogram in hypnograms.values()])
    print(f"Pooled: {agreement(expert, proposed)}")
    for name, chosen in (("Doubtful", confidence < 0.9), ("Confident", confidence >= 0.9)):
        print(f"{name}: {agreement(expert[chosen], proposed[chosen])}")

    for name, is_staged in (("without stages", False), ("with YASA's", True)):
        tally = np.zeros(3)
        for number, hypnogram in hypnograms.items():
            marks, seconds = marks_of(number)
            _, events = run("spindle", excerpt(number), **({"hypnogram": hypnogram} if is_staged else {}))
            tally += counts(marks, events.take(events.onset < seconds))
        print(f"Spindles {name}: F1 {f1(tally):.2f}")

    awake = np.zeros(6, int)
    for path in sorted((DATA / "human-awake").rglob("*.edf")):
        recording = open_recording(path)
        try:
            hypnogram = stage(recording, REQUEST).hypnogram
        except EegViewerError as error:
            print(f"{path.name}: {error}")
            continue
        asleep = hypnogram.label.equals("N2", "N3")
        spindles = detect(recording, DetectRequest(detector="spindle")).events
        left = stage_at(hypnogram, spindles.onset).equals("N2", "N3").sum()
        awake += (1, len(hypnogram), hypnogram.label.equals("W").sum(), asleep.sum(), len(spindles), left)
    print(
        "{} waking adults, {} epochs: {} W, {} N2 or N3. Of {} false spindles, {} lie in those.".format(
            *awake
        )
    )


if __name__ == "__main__":
    main()
