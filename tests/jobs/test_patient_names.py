"""Notes that name the patient stay out of a shared clip."""

import pytest

from eegviewer import open_recording
from eegviewer.jobs.patient_names import neutral_path, patient_names
from tests.edf_files import ramp, raw_edf, time_stamps

PATIENT = "MCH-0234567 F 02-MAY-1951 Mueller_Ana_de_Souza"
ABOUT = "Startdate 02-JAN-2020 PSG-7 Dr_Okafor amplifier"
NOTES = ("Ana moves", "eyes closed", "Dr Okafor enters")


def named_edf(path, patient=PATIENT):
    stamps = time_stamps(range(10))
    stamps[0] += "".join(f"+{1 + 3 * place}\x14{text}\x14\0" for place, text in enumerate(NOTES)).encode()
    path.write_bytes(raw_edf([ramp(10, 100)], [stamps], patient=patient, recording=ABOUT))
    return path


def labels_in(path):
    return [event.label for event in open_recording(path).annotations]


@pytest.mark.parametrize(
    "note",
    [
        *("Mrs MÜLLER awake", "ana's arm", "AnaSouza", "souza_a", "mrn 234567", "MCH 023-4567"),
        *("born 2/5/1951", "dob 02.05.51", "psg7 starts", "okafor", "2020-01-02"),
    ],
)
def test_names_codes_and_dates_are_found_however_they_are_typed(tmp_path, note):
    assert patient_names(open_recording(named_edf(tmp_path / "in.edf"))).occur_in(note)


@pytest.mark.parametrize(
    "note",
    ["eyes closed", "analysis", "crise de ausência", "photic 7 Hz", "F7 spike", "amplifier off", "may be"],
)
def test_ordinary_notes_do_not_match(tmp_path, note):
    assert not patient_names(open_recording(named_edf(tmp_path / "in.edf"))).occur_in(note)


def test_a_plain_header_is_free_text(tmp_path):
    names = patient_names(open_recording(named_edf(tmp_path / "in.edf", "Patient: Li, Wei; age 45; male")))
    assert names.occur_in("Li wakes")
    assert not names.occur_in("patient lies down, 45 s, lights off")


def test_the_command_leaves_matching_notes_out_unless_they_are_kept(cli, tmp_path):
    source = named_edf(tmp_path / "in.edf")
    result = cli("convert", source, "--anonymise", "-o", tmp_path / "souza.edf")
    assert labels_in(tmp_path / "souza.edf") == ["eyes closed"]
    assert "codes: 2." in result.err
    assert "Rename it" in result.err
    assert "\n  eyes closed" in result.err

    cli("convert", source, "--anonymise", "--keep-note", NOTES[2], "-o", tmp_path / "kept.edf")
    assert labels_in(tmp_path / "kept.edf") == list(NOTES[1:])
    cli("convert", source, "-o", tmp_path / "all.edf")
    assert labels_in(tmp_path / "all.edf") == list(NOTES)


def test_a_neutral_name_replaces_no_file(tmp_path):
    (tmp_path / "clip-1.edf").touch()
    assert neutral_path(tmp_path, ".edf") == tmp_path / "clip-2.edf"
