"""`ltm report`, and how far a study counts as read."""

import io
import re
import shutil
from datetime import datetime

import pytest
from browser import tab
from pypdf import PdfReader
from reader import Reader
from sklearn.metrics import cohen_kappa_score
from support import run, screened, table

import ltm
from ltm.simulation.recording import Episode, simulate
from ltm.store.results import ResultsFolder
from ltm.views.publish import publish

PATIENT = "Zoë '}; &b"


@pytest.fixture(scope="module")
def screening(tmp_path_factory):
    """Three files on three days, each with two seizures."""
    folder = tmp_path_factory.mktemp("report")
    for day in (4, 5, 6):
        episodes = [Episode("generalised", 150, 20 + day), Episode("generalised", 400, 15)]
        path = folder / "archive" / PATIENT / f"{day}.edf"
        simulate(path, 600, episodes, seed=day, start=datetime(2024, 3, day, 9), rate_hz=128)
    screened(folder / "archive", folder / "results", "--detector", "covariance")
    return folder


@pytest.fixture
def results(screening, tmp_path):
    return shutil.copytree(screening / "results", tmp_path / "results")


def report(results, *options):
    path = results.parent / "patient.html"
    assert run("report", results, "--patient", PATIENT, "-o", path, *options) == 0
    return " ".join(re.sub(r"<svg.*?</svg>|<[^>]*>", " ", path.read_text("utf-8"), flags=re.S).split())


def read_all(results, verdicts=("confirmed",) * 6, **options):
    reader = Reader(results, whole_stay=True, **options)
    for verdict in verdicts:
        assert not reader.do("decide", verdict)
    assert not reader.do("read")
    return reader


def test_every_printed_page_names_the_patient_and_its_number(browser, results):
    assert "Draft: the review is not complete. 0 of 6" in report(results)
    with tab(browser, (results.parent / "patient.html").as_uri()) as reader:
        for paper in ("A4", "Letter"):
            pages = PdfReader(io.BytesIO(reader.page.pdf(format=paper))).pages
            assert len(pages) > 2
            for number, page in enumerate(pages, 1):
                text = "".join(page.extract_text().split())
                assert all(
                    each.replace(" ", "") in text for each in (PATIENT, "DRAFT", f"Page {number} of {len(pages)}")
                )


def test_a_report_gives_what_was_not_recorded_and_the_first_longest_and_chosen_eeg(results):
    read_all(results, ["rejected", *["confirmed"] * 5])
    text = report(results, "--event", "day 2 9:01")
    assert "DRAFT" not in text and "Confirmed: 5 seizures" in text and "Not recorded: 47 h 40 min" in text
    captions = re.findall(r"(First|Longest|Chosen): 2024-03-(\d\d 09:0\d)", text)
    assert captions == [("First", "04 09:06"), ("Chosen", "05 09:01"), ("Longest", "06 09:02")]


def test_a_changed_verdict_or_an_unread_file_makes_it_a_draft_again(screening, results, tmp_path):
    reader = read_all(results)
    reader.do("step", -1)
    reader.do("note", "a note is no verdict")
    assert "DRAFT" not in report(results)
    reader.do("decide", "unsure")
    assert "DRAFT" in report(results)
    assert not reader.do("read") and "DRAFT" not in report(results)
    (tmp_path / PATIENT).mkdir()
    (tmp_path / PATIENT / "7.edf").write_text("<html>")
    screened(tmp_path / PATIENT, results, "--patient-pattern", "(Zo[^/]*)/")
    assert "DRAFT" in report(results) and "7.edf was not analysed" in report(results)


def test_added_seizures_notes_readers_and_medication_reach_the_tables_and_plots(results):
    reader = Reader(results, "5.edf", reviewer="Dr Bo")
    reader.do("go_to", {"time": "9:01"})
    reader.do("medication", {"medication": "lorazepam <4 mg>"})
    for action in (("add",), ("note", "subtle"), ("details", {"side": "left", "seizure_type": "focal"})):
        assert not reader.do(*action)
    publish(ResultsFolder.open(results))
    (added,) = (row for row in table(results / "patient_events.csv") if row["added"] == "true")
    assert [added[name] for name in ("onset_s", "note", "reviewer", "side")] == ["86460", "subtle", "Dr Bo", "left"]
    page = (results / "report.html").read_text("utf-8")
    assert all(said in page for said in ("added, confirmed", "subtle", "Dr Bo", "lorazepam &lt;4 mg&gt;"))
    given = ltm.plots.burden(ltm.open_results(results), "5.edf").values()[-1]
    assert (list(given["time"]), list(given["told"])) == ([60], ["lorazepam <4 mg>"])


def test_agreement_is_cohens_kappa(results):
    first, second = "ccrruc", "crrucc"
    names = {"c": "confirmed", "r": "rejected", "u": "unsure"}
    reader = read_all(results, map(names.get, first))
    read_all(results, map(names.get, second), reviewer="eve", blind=True)
    reader.do("poll")
    assert reader.review.comparisons[0].kappa == pytest.approx(cohen_kappa_score(list(first), list(second)))
    assert "Confirmed: 3 seizures" in report(results)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--patient", PATIENT[:-1]], "did you mean"),
        (["--timeline", "2"], "no timeline 2"),
        (["--event", "noon"], "is no time"),
        (["--event", "12:00"], "nothing was recorded at 12:00"),
        (["-o", "night.edf"], "ends in .html"),
    ],
)
def test_a_wrong_request_is_refused_with_its_cause(screening, tmp_path, capsys, options, cause):
    assert run("report", screening / "results", "--patient", PATIENT, "-o", tmp_path / "a.html", *options) == 2
    assert cause in capsys.readouterr().err and not list(tmp_path.iterdir())
