"""`eegviewer results` and `open_study`, on small files."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import eegviewer
from eegviewer.analysis.study.design import ExperimentDesign, Period
from eegviewer.core.events import GRADE, Event
from eegviewer.jobs.study.design import Outcome, OutcomeSetup
from eegviewer.jobs.study.sessions import with_session_table
from eegviewer.jobs.study.storage import read_study
from eegviewer.jobs.study.study_file import save_study
from eegviewer.simulation.writing import write_simulated
from tests.studies import START, add_marks, read_rows, write_file

DAY = 86400
TREATED = {
    ("r1", "veh"): 8,
    ("r1", "drug"): 2,
    ("r2", "drug"): 0,
    ("r2", "veh"): 5,
    ("r3", "veh"): 6,
    ("r3", "drug"): 3,
}
PERIODS = ("--period", "baseline=-20s..0", "--period", "treated=0..40s")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Three rats in a crossover. Each file has a dose at 20 s, after 2 to 4 discharges and one spike."""
    folder = tmp_path_factory.mktemp("crossover")
    files, sessions = ["recording,animal,sex,arm"], ["animal,condition,dose,time"]
    for index, ((rat, condition), count) in enumerate(TREATED.items()):
        offset = index % 2 * DAY
        before = [Event(2 + 4 * n, 1, "swd", measures={"frequency": 7}) for n in range(2 + index % 3)]
        after = [
            Event(21 + 4 * n, 1 + n % 2, "swd", measures={GRADE: n, "frequency": 6}) for n in range(count)
        ]
        add_marks(write_file(folder / f"{rat}{condition}.edf", offset), *before, *after, Event(1, 0, "spike"))
        files.append(f"{rat}{condition}.edf,{rat},{'MF'[rat == 'r2']},{condition}")
        sessions.append(
            f"{rat},{condition},{50 * (condition == 'drug')},{START + timedelta(seconds=offset + 20)}"
        )
    (folder / "animals.csv").write_text("\n".join(files))
    (folder / "sessions.csv").write_text("\n".join(sessions))
    return folder


@pytest.fixture
def results(cli, folder, tmp_path):
    def run(*options, study="animals.csv", sessions=folder / "sessions.csv"):
        outputs = ("-o", tmp_path / "out.csv", "--effects", tmp_path / "effects.csv")
        return cli(
            "results", folder / study, "--sessions", sessions, "--events", "Seizures:swd", *options, *outputs
        )

    return run


def counts(path, outcome="swd"):
    rows = read_rows(path, "animal", "condition", "period", "outcome", "measure", "value")
    return {(row[0], row[1]): row[5] for row in rows if row[2:5] == ["treated", outcome, "count"]}


def test_an_open_period_that_takes_in_a_day_without_a_session_is_named(results, folder, tmp_path):
    warning = "takes in the recording of another day for r1 (drug)"
    assert "another day" not in results("--period", "baseline=..0").err
    mistyped = (folder / "sessions.csv").read_text().replace("r1,veh,0,2024-03-04", "r1,veh,0,2024-03-14")
    (tmp_path / "wrong.csv").write_text(mistyped)
    assert warning in results("--period", "baseline=..0", sessions=tmp_path / "wrong.csv").err
    assert warning not in results(*PERIODS, sessions=tmp_path / "wrong.csv").err


def test_a_crossover_with_two_outcomes(results, tmp_path):
    done = results(*PERIODS, "--events", "Seizures:spike", "--tests", tmp_path / "tests.csv")
    assert "The control is veh" in done.err and "not used" not in done.err
    assert counts(tmp_path / "out.csv") == TREATED and set(
        counts(tmp_path / "out.csv", "spike").values()
    ) == {0}
    rows = read_rows(
        tmp_path / "out.csv", "animal", "condition", "measure", "value", "recorded", "of_baseline", "sex"
    )
    assert ["r1", "veh", "per_hour", 720, 40, 200, "M"] in rows
    assert ["r2", "drug", "mean_duration", None, 40, None, "F"] in rows
    effects = read_rows(tmp_path / "effects.csv", "outcome", "measure", "period", "condition", "n", "method")
    method = "Least squares of log((count + 0.5) / recorded) on condition + baseline + animal"
    assert ["swd", "per_day", "treated", "drug", 6, method] in effects
    assert ["free", "McNemar's exact test", "1 of 3 against 0 of 3"] in read_rows(
        tmp_path / "tests.csv", "measure", "test", "detail"
    )


def test_filters_by_grade_and_duration(results, tmp_path):
    done = results(*PERIODS, "--least-grade", "swd=3", "--least-duration", 2)
    assert counts(tmp_path / "out.csv")["r1", "veh"] == 3
    assert "grade 3 and above, 2 s or more" in done.err


def test_a_condition_written_as_the_group_does_not_make_two_animals(results, folder, tmp_path):
    (folder / "grouped.csv").write_text((folder / "animals.csv").read_text().replace(",arm", ",group"))
    assert "taken for one animal" in results(*PERIODS, study="grouped.csv").err
    assert counts(tmp_path / "out.csv") == TREATED


def test_sessions_as_a_lab_types_them(results, folder, tmp_path):
    rows = [line.split(",") for line in (folder / "sessions.csv").read_text().splitlines()[1:]]
    lines = [
        f"{rat.upper()};{name};{dose},0 mg/kg;{time[8:10]}/03/2024;{time[11:]}"
        for rat, name, dose, time in rows
    ]
    (tmp_path / "typed.csv").write_text(
        "\n".join(["Rat ID;Treatment;Dose;Date;Time", *lines]), encoding="utf-16"
    )
    assert results(*PERIODS, sessions=tmp_path / "typed.csv").status == 0
    assert counts(tmp_path / "out.csv") == TREATED


@pytest.mark.parametrize(
    ("old", "new", "status", "message"),
    [
        ("r3,", "r33,", 2, "row 6: the study has no animal 'r33'"),
        ("r1,veh", "r1,", 2, "row 2: it gives no condition"),
        ("r1,drug,50,2024-03-05", "r1,drug,50,2024-03-04", 2, "r1 has two sessions at"),
        ("r1,drug,50,2024-03-05 18", "r1,drug,50,2024-03-05 06", 0, "r1 has no signal within an hour"),
        ("r1,drug,50,2024-03-05", "r1,drug,50,2024-03-15", 0, "r1 (drug) has 0 h of"),
        ("veh,0", "other,", 2, "Say which condition is the control"),
    ],
)
def test_mistakes_in_sessions_are_named(results, folder, tmp_path, old, new, status, message):
    (tmp_path / "wrong.csv").write_text((folder / "sessions.csv").read_text().replace(old, new))
    done = results(*PERIODS, sessions=tmp_path / "wrong.csv")
    assert done.status == status and message in done.err
    assert (tmp_path / "out.csv").exists() == (status == 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--control", "saline"), "Unknown condition 'saline'"),
        (("--factor", "strain"), "Unknown fact 'strain'"),
        (("--events", "swd"), "LAYER:LABEL"),
        (("--events", "Other:x"), "Unknown layer 'Other'"),
        (("--from", "arm"), "not both"),
        (("--by", "stage"), "No animal has a hypnogram"),
        (("--bin", "0.00001"), "the limit is"),
        (("--period", "a=0..1h", "--period", "A=0..2h"), "Two periods"),
    ],
)
def test_bad_options_are_refused(results, options, message):
    done = results(*options)
    assert done.status == 2 and message in done.err


def test_one_session_an_animal_gives_the_numbers_of_burden(cli, folder, tmp_path):
    rows = [f"r{n}veh.edf,r{n},{START + timedelta(days=n == 2, seconds=25)}" for n in (1, 2, 3)]
    (folder / "once.csv").write_text("\n".join(["recording,animal,dosing", *rows]))
    common = (folder / "once.csv", "--from", "dosing", "--bin", 15, "-o")
    cli("burden", *common, tmp_path / "burden.csv", "--layer", "Seizures", "--label", "swd")
    cli("results", *common, tmp_path / "results.csv", "--events", "Seizures:swd")
    wide = pd.read_csv(tmp_path / "results.csv").pivot(
        index=["animal", "start", "recorded"], columns="measure", values="value"
    )
    burden = pd.read_csv(tmp_path / "burden.csv", index_col=["animal", "start", "recorded"])
    shared = ["count", "seconds", "per_hour", "mean_duration", "latency", "mean_grade"]
    pd.testing.assert_frame_equal(wide[shared], burden[shared], check_dtype=False, check_names=False)


def test_a_saved_study_and_keywords_give_the_commands_tables(results, folder, tmp_path):
    results(*PERIODS)
    study, _ = with_session_table(read_study(folder / "animals.csv")[0], folder / "sessions.csv")
    setups = [
        OutcomeSetup(Outcome("Seizures", ("swd",))),
        OutcomeSetup(Outcome("Seizures", ("swd",), least_grade=5, name="severe")),
    ]
    design = ExperimentDesign(periods=tuple(map(Period.parse, PERIODS[1::2])))
    save_study(replace(study.with_outcomes(setups, 1), design=design, path=tmp_path / "trial.study"))

    saved = eegviewer.open_study(tmp_path / "trial.study")
    asked = eegviewer.open_study(folder / "animals.csv").results(
        sessions=folder / "sessions.csv",
        period={"baseline": "-20s..0", "treated": "0..40s"},
        events="Seizures:swd",
    )
    both = saved.results().to_dataframe()
    assert both.outcome.unique().tolist() == ["swd", "severe"]
    assert both.query("outcome == 'severe' and measure == 'count'").value.sum() == 4
    for frame, file, column in [
        (asked.to_dataframe(), "out.csv", "value"),
        (both[both.outcome == "swd"], "out.csv", "of_baseline"),
        (asked.effects.to_dataframe(), "effects.csv", "ratio"),
        (saved.effects(events=["Seizures:swd"], control="VEH").to_dataframe(), "effects.csv", "p"),
    ]:
        assert frame[column].tolist() == pytest.approx(
            pd.read_csv(tmp_path / file)[column].tolist(), nan_ok=True
        )
    with pytest.raises(TypeError, match="contrl"):
        saved.results(contrl="veh")


def test_marks_are_measured_in_their_own_file_and_on_their_animals_channel(tmp_path):
    times = np.arange(6000) / 100
    for file, hertz in enumerate((5, 9)):
        waves = np.array([[100], [300]]) * np.sin(2 * np.pi * np.array([[hertz], [3]]) * times)
        noise = np.random.default_rng(file).normal(0, 20, waves.shape)
        samples = np.where((times >= 10) & (times < 14), waves, noise)
        write_simulated(
            tmp_path / f"{file}.edf", samples, 100, ("a", "b"), (), start=START + timedelta(hours=file)
        )
        add_marks(tmp_path / f"{file}.edf", Event(10, 4, "seizure"))
    (tmp_path / "rack.csv").write_text("file,animal,channel\n0.edf,a,a\n1.edf,a,a\n0.edf,b,b\n")
    study = eegviewer.open_study(tmp_path / "rack.csv")
    with pytest.warns(UserWarning, match="name no channel"):
        rows = study.results(events="Seizures:seizure", bin=3600).to_dataframe()
    assert rows.query("measure == 'mean_frequency'").value.tolist() == pytest.approx([5, 9, 3], rel=0.05)
