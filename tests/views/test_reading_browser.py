"""From the worklist to a report, in real Chromium and on a child's real seizures."""

import shutil

import numpy as np
import pyedflib
import pytest
from browser import Server, eventually, tab
from playwright.sync_api import expect
from support import run, screened, table, time_keeping, write_edf

from ltm.store.decisions import DecisionLog

MARKUP = "<b>&amp;</b></style>"
START_S = 9 * 3600


@pytest.fixture(scope="module")
def real(cohort):
    """Labels, µV at 256 Hz, and the marked seizures."""
    (path,) = (cohort("spliced") / "chb22").glob("*.edf")
    marked = table(next(path.parent.glob("*_events.tsv")), "\t")
    with pyedflib.EdfReader(str(path)) as file:
        signals = np.array([file.readSignal(index) for index in range(file.signals_in_file)])
        return file.getSignalLabels(), signals, [(float(row["onset"]), float(row["duration"])) for row in marked]


def write(path, real, start_s, stop_s, notes=()):
    labels, signals, _ = real
    tals = time_keeping(range(stop_s - start_s))
    for onset_s, text in notes:
        tals[int(onset_s)] += f"+{onset_s}\x14{text}\x14\0".encode()
    clock = START_S + start_s
    time = f"{clock // 3600:02}.{clock // 60 % 60:02}.{clock % 60:02}"
    write_edf(path, signals[:, start_s * 256 : stop_s * 256], labels=labels, tals=[tals], time=time)


@pytest.fixture(scope="module")
def screening(real, tmp_path_factory):
    """Ann's stay is cut in two within the last of three seizures. Bo has the first two, and Cy the time before them."""
    folder, seizures = tmp_path_factory.mktemp("reading"), real[2]
    archive, cut_s = folder / "archive", int(seizures[2][0] + seizures[2][1] / 2)
    notes = [(50, "eyes closed"), (int(seizures[0][0]) - 4, "Patient button"), (90, MARKUP)]
    write(archive / "ann/first.edf", real, 0, cut_s, notes)
    write(archive / "ann/second.edf", real, cut_s, real[1].shape[1] // 256)
    write(archive / "bo/bo.edf", real, 1, int(seizures[2][0]) - 30)
    write(archive / "cy/cy.edf", real, 2, int(seizures[0][0]) - 30)
    screened(archive, folder / "results")
    return folder


@pytest.fixture
def results(screening, tmp_path):
    return shutil.copytree(screening / "results", tmp_path / "results")


def row_of(results, name):
    return next(row for row in table(results / "recordings.csv") if row["source"].endswith(name))


def visit(reader, server, results, name, view="recording", more=""):
    reader.page.goto(f"{server.url}?{view}={row_of(results, name)['recording']}{more}")
    reader.settle()


def stretches_seen(reader):
    boxes = reader.data("seen")
    return np.subtract(boxes["right"], boxes["left"]).tolist()


def seizure_rows(results):
    return [row for row in DecisionLog(results).history() if row.kind == "seizure"]


def test_a_reader_goes_by_keyboard_from_the_worklist_to_a_complete_review_and_its_report(browser, results, tmp_path):
    with Server(results, "--reviewer", "Dr Ōno") as server, tab(browser, server.url) as reader:
        page = reader.page
        reader.press("f", "n", "n")  # while the one page loads, and the next
        expect(reader.block("event")).to_contain_text("Event 3 of 3")
        expect(reader.block("event")).to_contain_text("across files")
        reader.press("c")
        expect(reader.block("burden")).to_contain_text("so far, 1 of 3 decided")
        assert len({row.recording for row in seizure_rows(results)}) == 2
        reader.press("q", "Control+Enter")
        expect(reader.block("notices")).to_contain_text("2 still to decide")
        with page.expect_download() as draft:
            reader.press("h")
        assert "DRAFT" in draft.value.path().read_text("utf-8")

        reader.press("d", "r", "Tab", *"focal imp", "Tab", "y", "Tab", "Space", "Enter", "w")
        page.keyboard.type(f"{MARKUP}\n")
        reader.press(*"crx")
        reader.press(*"levetiracetam 1 g", "Tab", *"9:10", "Enter", "q")
        page.keyboard.type(f"Focal seizures.\n{MARKUP}")
        reader.press("Control+Enter")
        expect(reader.block("event")).to_contain_text("Read by Dr Ōno")
        eventually(lambda: "levetiracetam 1 g" in reader.data("marks")["told"])
        with page.expect_download() as final:
            reader.press("h")
        final.value.save_as(tmp_path / "report.html")
    with tab(browser, (tmp_path / "report.html").as_uri()) as reader:
        text = reader.page.locator("body").inner_text()
        assert "DRAFT" not in text and text.count(MARKUP) == 2 and reader.page.locator("svg.eeg").count() >= 1
        for said in ("Confirmed: 2 seizures", "focal impaired awareness, right, with clinical signs", "Read by Dr Ōno"):
            assert said in text
        assert "09:10:00 levetiracetam 1 g" in text
    ann = next(row for row in table(results / "patients.csv") if row["patient"] == "ann")
    assert (ann["review"], ann["read_by"], ann["to_review"], ann["confirmed_seizures"]) == (
        "complete",
        "Dr Ōno",
        "0",
        "2",
    )


def test_a_study_never_looks_more_read_than_it_is(browser, results, tmp_path):
    with Server(results, "--reviewer", "ann") as server, tab(browser, server.url) as reader:
        page = reader.page
        visit(reader, server, results, "bo.edf")
        reader.press("r")
        expect(reader.block("burden")).to_contain_text("Confirmed 0 seizures so far, 1 of 2 decided")
        for address in ("", "?page=cohort"):
            page.goto(server.url + address)
            expect(page.locator("tr", has_text="bo").last).to_contain_text("so far, 1 of 2 decided")
        visit(reader, server, results, "bo.edf")
        reader.press("u", "t", "t")
        expect(reader.block("burden")).to_contain_text("nothing, but 1 unsure")
        reader.press(*["ArrowLeft"] * 5)
        reader.drag(0.3, 0.6)
        reader.press("a")
        expect(reader.block("burden")).to_contain_text("1 brief event + 1 unsure")

        visit(reader, server, results, "cy.edf")
        reader.press("g", *"30", "Enter", "ArrowRight", "ArrowRight")
        eventually(lambda: stretches_seen(reader) == [30])
        reader.press("q")
        expect(reader.block("progress")).to_contain_text("30 s of EEG has been on screen")
        reader.press("Control+Enter")
        expect(reader.block("burden")).to_contain_text("0 seizures; read by ann")
    assert [row_of(results, name)["review"] for name in ("first.edf", "bo.edf", "cy.edf")] == [
        "not_started", "in_progress", "complete"
    ]  # fmt: skip
    assert (row_of(results, "bo.edf")["confirmed_brief_events"], row_of(results, "bo.edf")["unsure"]) == ("1", "1")
    assert run("export", results, "--format", "bids", "--confirmed", "-o", tmp_path / "bids") == 0
    tables = [path.read_text() for path in (tmp_path / "bids").rglob("*_events.tsv")]
    assert sorted("bckg" in text for text in tables) == [False, True]


def test_apply_says_what_will_go_and_stays_on_record(browser, results):
    with Server(results, "--reviewer", "ann") as server, tab(browser, server.url) as reader:
        visit(reader, server, results, "bo.edf")
        reader.page.locator("[name=alpha]").fill("-9")
        reader.page.locator("[name=min_duration_s]").fill("60")
        for answer in ("Close", "Apply all the same"):
            reader.page.get_by_role("button", name="Apply", exact=True).click()
            expect(reader.block("loss")).to_contain_text("2 of 2 events will go; nobody has decided on 2")
            assert not DecisionLog(results).history() or {row.kind for row in DecisionLog(results).history()} == {
                "seen"
            }
            reader.page.get_by_role("button", name=answer).click()
        expect(reader.block("cautions")).to_contain_text("ann changed the rule")
    row = row_of(results, "bo.edf")
    assert "rule_changed" in row["warning"] and "2 events became 0 (by ann)" in row["rule_changed"]
    assert "The rule of bo.edf was changed</b> by ann" in (results / "report.html").read_text("utf-8")


def test_nothing_is_decided_signed_or_moved_unseen(browser, results, real):
    with Server(results, "--reviewer", "ann") as server, tab(browser, server.url) as reader:
        page = reader.page
        expect(reader.block("table")).to_contain_text("first.edf")
        reader.press("f", "c")
        expect(reader.block("notices")).to_contain_text("before this page was on screen")
        reader.press("ArrowLeft", "ArrowLeft", "c")
        expect(reader.block("notices")).to_contain_text("the event was not on screen")
        assert not seizure_rows(results)
        reader.press("c", "p")
        expect(reader.block("event")).to_contain_text("by ann")

        marks = reader.data("marks")
        place = marks["told"].index("Patient button")
        page.mouse.click(
            *reader.point("timeline", marks["left"][place], marks["top"][place] / 2 + marks["bottom"][place] / 2)
        )
        eventually(lambda: "Patient button" in reader.data("words")["text"])
        words = reader.data("words")
        assert words["x"][words["text"].index("Patient button")] == pytest.approx(0.2, abs=0.01)

        for name in ("bo.edf", "cy.edf"):
            reader.press("f")
            expect(reader.block("name")).to_contain_text(name)
        reader.press("f")
        expect(reader.block("summary")).to_contain_text("Recordings")
        page.go_back()
        expect(reader.block("name")).to_contain_text("cy.edf")
    with Server(results, "--reviewer", "bo") as server, tab(browser, server.url) as reader:
        visit(reader, server, results, "first.edf")
        reader.press("p", "w", *"seen", "Enter")
        expect(reader.block("event")).to_contain_text("changed by bo")
        onset_s = seizure_rows(results)[-1].onset_s
        reader.drag(0.2 + onset_s % 1 / 10, 0.6)
        expect(reader.block("notices")).to_contain_text("Saved: onset moved")
        expect(reader.block("event")).to_contain_text("edges moved")
        last = seizure_rows(results)[-1]
        assert (last.reviewer, last.changed_by, last.note) == ("ann", "bo", "seen") and last.onset_s > onset_s + 2


def test_a_file_grows_under_an_open_page_and_is_no_longer_read(browser, real, tmp_path):
    path, results, seizures = tmp_path / "bo/bo.edf", tmp_path / "results", real[2]
    write(path, real, 0, int(seizures[1][0]) - 30)
    screened(path.parent, results)
    with Server(results, "--reviewer", "ann") as server, tab(browser, server.url) as reader:
        visit(reader, server, results, "bo.edf")
        expect(reader.page.locator("[data-plot=spectrogram] canvas").first).to_be_visible()
        reader.press("c", "q", "Control+Enter", "t")
        expect(reader.block("burden")).to_contain_text("read by ann")
        record = next(results.glob("recordings/*/record.json"))
        record.rename(tmp_path / "record.json")  # as while a run is at work
        expect(reader.block("cautions")).to_contain_text("not screened yet")
        (tmp_path / "record.json").rename(record)
        write(path, real, 0, int(seizures[2][0]) - 30)
        screened(path.parent, results)
        expect(reader.block("burden")).to_contain_text("so far, 1 of 2 decided")
        reader.press("t", "n", "n")
        expect(reader.block("event")).to_contain_text("Event 2 of 2")
    assert row_of(results, "bo.edf")["review"] == "in_progress"


def test_a_readers_tools_and_their_settings_survive_a_reload(browser, results, tmp_path):
    (tmp_path / "site.toml").write_text('[review.montages]\ntemporal = ["Fp1-T7", "", "Fp2-T8"]\n')
    with Server(results, "--settings", tmp_path / "site.toml") as server, tab(browser, server.url) as reader:
        page = reader.page
        visit(reader, server, results, "first.edf")
        reader.press("j")
        expect(reader.block("notices")).to_contain_text("Annotation 1 of 3: Patient button")
        reader.press("l", *"amp")
        expect(reader.block("annotations").locator("li")).to_have_text([f"04 Mar 09:01:30{MARKUP}"])
        reader.press("Enter")
        eventually(lambda: "09:01:30" in reader.data("words")["text"])
        reader.drag(0.3, 0.35)
        expect(page.locator("output")).to_contain_text(" Hz as one wave")

        reader.press("v")
        page.get_by_label("Pages a second").select_option("10")
        page.get_by_label("Fp2-F8").uncheck()
        reader.press("Escape", "ArrowDown", "Space")
        eventually(lambda: max(stretches_seen(reader)) > 100)
        reader.press("Space")
        reader.settle()
        gain = page.get_by_label("µV/mm").input_value()
        page.reload()
        expect(reader.block("fault")).to_contain_text("1 channel hidden")
        assert page.get_by_label("µV/mm").input_value() == gain and len(reader.data("traces")["xs"]) == 17
        page.get_by_label("Montage", exact=True).select_option("temporal")
        eventually(lambda: len(reader.data("traces")["xs"]) == 2)
        reader.press("?")
        page.get_by_role("dialog").get_by_role("button", name="Next montage").click()
        expect(page.get_by_label("Montage", exact=True)).to_have_value("as recorded")


def test_a_second_reader_is_blind_and_is_compared_with_the_first(browser, results):
    with Server(results, "--reviewer", "ann") as server, tab(browser, server.url) as reader:
        visit(reader, server, results, "bo.edf")
        reader.press("w", *"typical", "Enter", "c", "c")
        expect(reader.block("event")).to_contain_text("Every event is decided")
    with Server(results, "--reviewer", "eve") as server, tab(browser, server.url) as reader:
        reader.page.get_by_role("link", name="Read blind").click()
        expect(reader.page.locator("tr", has_text="bo.edf")).to_contain_text("not reviewed")
        reader.page.get_by_role("link", name="bo.edf").click()
        expect(reader.block("queue").locator(".verdict")).to_have_text(["to review"] * 2)
        assert "typical" not in reader.page.locator(".page").inner_html().replace("typical absence", "")
        reader.press("c", "r")
        expect(reader.block("event")).to_contain_text("Every event is decided")
        visit(reader, server, results, "bo.edf")
        expect(reader.block("agreement")).to_contain_text("eve, reading blind, agrees on 1 of 2")
        reader.page.get_by_label("Order by").select_option("disagreements")
        expect(reader.block("queue").locator("li")).to_have_count(1)
        expect(reader.block("event")).to_contain_text("eve, reading blind: rejected")
    assert row_of(results, "bo.edf")["confirmed_seizures"] == "2"
    assert [row["agree"] for row in table(results / "second_readings.csv")] == ["true", "false"]
