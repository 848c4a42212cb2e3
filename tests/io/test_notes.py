"""Only marks are labels."""

import pytest
from support import run, screened, simulated_eeg, write_edf

from ltm.errors import InputError
from ltm.io.labels.finder import LabelFinder
from ltm.io.labels.notes import read_notes
from ltm.recording import Annotation

REMARKS = ["@SeizureDetect", "seizure precautions", "no sz", "post-ictal", "Seizure?", "mother reports seizure at home"]


@pytest.mark.parametrize("token_s", [None, 1.0])
@pytest.mark.parametrize(
    ("first", "last"),
    [
        ("Sz #3 start", "Sz #3 stops"),
        ("Anfallsbeginn", "Anfallsende"),
        ("début de crise", "fin de crise"),
        ("SZ", "SzOff"),
    ],
)
def test_two_notes_mark_one_seizure_whatever_is_remarked_between(first, last, token_s):
    notes = [
        Annotation(10, token_s, first),
        Annotation(15, None, "clinical seizure onset"),
        Annotation(50, token_s, last),
    ]
    assert read_notes(notes + [Annotation(20, 30, text) for text in REMARKS]).seizures == [(10, 50)]


def test_an_onset_whose_end_is_missing_does_not_borrow_the_next_one():
    for texts in (("sz1 onset", "sz2 onset", "sz2 end"), ("seizure onset", "seizure onset", "seizure end")):
        with pytest.raises(ValueError, match="at 0 s has no duration and no end"):
            read_notes([Annotation(100 * at, None, text) for at, text in enumerate(texts)])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "a.csv_bi",
            "# duration = 60.00 secs\nchannel,start_time,stop_time,label,confidence\nTERM,5.0,17.5,seiz,1.0\n",
        ),
        ("a.tse", "version = tse_v1.0.0\n\n0 5 bckg 1\n5 9 fnsz 1\n9 17.5 gnsz 1\n17.5 60 bckg 1\n"),
        ("a.LAY", "[FileInfo]\nFileType=EDF\n[Comments]\n1,9,0,0,seizure medication\n5.0,12.5,0,0,Seizure, left\n"),
    ],
)
def test_labels_beside_the_recording(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert LabelFinder().find(tmp_path / "a.edf", None, 60).seizures == [(5, 17.5)]


def test_a_temple_file_that_cannot_be_read_is_not_seizure_free(tmp_path):
    (tmp_path / "a.tse").write_text("version = tse_v1.0.0\nfive nine fnsz\n")
    with pytest.raises(InputError, match="line 2"):
        LabelFinder().find(tmp_path / "a.edf", None, 60)


def test_evaluation_lists_the_notes_that_it_took_and_those_that_it_doubted(tmp_path, capsys):
    write_edf(tmp_path / "a.edf", simulated_eeg(20))
    (tmp_path / "a.lay").write_text("FileType=EDF\n[Comments]\n1,3,0,0,no seizure\n5,12,0,0,Seizure\n")
    screened(tmp_path / "a.edf", tmp_path / "out")
    assert run("evaluate", tmp_path / "out") == 0
    said = capsys.readouterr().out
    assert "taken as labels: 'Seizure' × 1" in said and "were not taken: 'no seizure' × 1" in said
