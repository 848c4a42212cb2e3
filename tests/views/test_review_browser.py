"""The review as a reader meets it, in real Chromium."""

import json
import shutil
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from browser import Server, eventually, tab
from playwright.sync_api import expect
from support import ELECTRODES, run, screened, simulated_eeg, table, time_keeping, write_edf
from tornado.httpclient import HTTPClient, HTTPClientError, HTTPRequest

from ltm.simulation.recording import Episode, simulate
from ltm.store.decisions import DecisionLog

MARKUP = "<img src=x onerror=alert(1)>$$x$$"
SEIZURES = [Episode("generalised", onset_s, 30) for onset_s in (200, 500, 800, 1100)]


@pytest.fixture(scope="module")
def screening(tmp_path_factory):
    """Ann has four seizures, and a second file next day. Another file is broken, and one is markup throughout."""
    folder = tmp_path_factory.mktemp("review")
    archive, name = folder / "archive", "x" if sys.platform == "win32" else MARKUP
    simulate(archive / "ann/night.edf", 1500, SEIZURES, seed=1)
    simulate(archive / "ann/later.edf", 600, SEIZURES[:1], seed=2, start=datetime(2024, 3, 5, 11))
    (archive / "ann/broken.edf").write_text("<html>")
    notes = time_keeping(range(400))
    notes[200] += f"+201\x14{MARKUP}\x14\0".encode()
    write_edf(archive / name / f"{name}.edf", simulated_eeg(400, SEIZURES[:1]), tals=[notes])
    (folder / "groups.csv").write_text(f"patient,arm\nann,treated\n{name},{MARKUP}\n")
    screened(archive, folder / "results", "--detector", "covariance", "--covariates", folder / "groups.csv")
    return folder


@pytest.fixture
def results(screening, tmp_path):
    return shutil.copytree(screening / "results", tmp_path / "results")


@pytest.fixture(scope="module")
def untouched(screening):
    """A server for tests that decide nothing."""
    with Server(screening / "results") as server:
        yield server


def open_night(reader):
    reader.page.get_by_role("link", name="night.edf").click()
    expect(reader.block("event")).to_contain_text("Event")


def seizures(log):
    return [row for row in log.history() if row.kind == "seizure"]


def night_row(results):
    return next(row for row in table(results / "recordings.csv") if row["source"].endswith("night.edf"))


def test_a_reader_decides_by_key_and_a_killed_server_loses_nothing(browser, results):
    with Server(results, "--reviewer", "Dr Ōno") as server, tab(browser, server.url) as reader:
        expect(reader.page.locator("tr", has_text="broken.edf")).to_contain_text("failed, not analysed")
        open_night(reader)
        reader.press("w", *"crux", "Enter")  # each of these letters but the last is a key
        reader.press(*"crrzucc")  # as fast as they can be sent, and one too many
        expect(reader.page.get_by_role("alert").first).to_contain_text("No event is chosen")
        shown = reader.block("queue").locator(".verdict").all_inner_texts()
        assert shown == ["✓ confirmed", "✗ rejected", "? unsure", "✓ confirmed"]
        server.process.kill()
        reader.press("z")
        expect(reader.page.get_by_text("The server has not answered")).to_be_visible()
        assert reader.block("queue").locator(".verdict").all_inner_texts() == shown
    with Server(results) as server, tab(browser, server.url.replace("localhost", "127.0.0.1")) as reader:
        open_night(reader)
        expect(reader.block("queue").locator(".verdict")).to_have_text(shown)
        expect(reader.page.get_by_label("Note", exact=True)).to_have_value("crux")
        expect(reader.block("event")).to_contain_text("by Dr Ōno")
        eventually(lambda: night_row(results)["confirmed_seizures"] == "2")


def test_a_reader_moves_alpha_adds_an_event_and_moves_an_edge(browser, results):
    saved = (results / "events.csv").read_bytes()
    with Server(results) as server, tab(browser, server.url) as reader:
        page, log = reader.page, DecisionLog(results)
        open_night(reader)
        detected = reader.block("burden").inner_text()
        page.locator("[name=alpha]").fill("-0.3")
        expect(reader.block("burden")).to_contain_text("not applied")
        assert reader.block("burden").inner_text().replace(" not applied", "") != detected
        assert (results / "events.csv").read_bytes() == saved
        page.get_by_role("button", name="Reset").click()

        page.mouse.click(*reader.point("timeline", 9 * 3600 + 1350))
        expect(reader.block("event")).to_contain_text("No event is chosen")
        reader.drag(0.3, 0.8)
        reader.press("a")
        expect(reader.block("event")).to_contain_text("Added by a reader")
        added = seizures(log)[-1]
        assert added.verdict == "confirmed" and added.span == pytest.approx((1351, 1356), abs=2.5)
        assert added.duration_s == pytest.approx(5, abs=0.1)
        reader.drag(0.3, 0.1)
        eventually(lambda: seizures(log)[-1].duration_s == pytest.approx(7, abs=0.1))

        page.locator("[name=alpha]").fill("-2")
        page.get_by_role("button", name="Apply", exact=True).click()
        eventually(lambda: night_row(results)["alpha"] == "0.01")
        expect(reader.block("queue")).to_contain_text("confirmed")


def test_a_real_upload_is_screened_by_hybrid_with_no_model_and_shows_its_persistence(browser, results, cohort):
    with Server(results) as server, tab(browser, server.url + "?page=open") as reader:
        page = reader.page
        page.get_by_label("Files").set_input_files(cohort("spliced") / "chb02/chb02_run1.edf")
        page.locator("[name=detector]").select_option("hybrid")
        page.get_by_text("Settings of").click()
        page.locator("[name=window]").fill("1")
        page.get_by_role("button", name="Screen it").click()
        expect(reader.block("notices")).to_contain_text("from 2 to 120")
        page.locator("[name=window]").fill("4")
        page.get_by_role("button", name="Screen it").click()
        expect(reader.block("detector")).to_contain_text("hybrid", timeout=120_000)
        expect(reader.block("queue").locator("li").first).to_be_visible()
        expect(reader.block("topology")).to_contain_text("Persistence of the epoch")
        expect(page.locator("[data-plot=diagram] canvas").first).to_be_visible()
        reader.press("v")
        page.get_by_label("Spectrogram to 50 Hz").check()
        page.get_by_label("Persistence diagram").uncheck()
        reader.press("Escape")
        expect(reader.block("topology")).to_be_hidden()
        for statistic in ("log Y of", "M of"):
            reader.press("y")
            expect(reader.block("index")).to_contain_text(statistic)
            expect(page.locator("[data-plot=index-2] canvas").first).to_be_visible()
        reader.press("y")
        expect(page.locator("[data-plot=eeg]")).to_be_visible()


def test_a_reader_drags_a_baseline_and_tries_other_settings_which_change_no_table(
    browser, results, screening, tmp_path
):
    saved = (results / "events.csv").read_bytes()
    with Server(results) as server, tab(browser, server.url) as reader:
        page = reader.page
        open_night(reader)
        origin_s = page.evaluate("Bokeh.documents[0].get_model_by_name('timeline')?.x_range.start ?? 9 * 3600")
        reader.press("b")
        page.locator("[name=detector]").select_option("morphology")
        page.locator("[name=window]").fill("4")
        page.get_by_role("button", name="Drag across the baseline").click()
        expect(reader.block("cautions")).to_contain_text("Drag across a stretch")
        reader.drag(origin_s + 260, origin_s + 460, "timeline")
        expect(page.locator("[name=baseline_stop]")).to_be_visible()
        baseline = [page.locator(f"[name=baseline_{edge}]").input_value() for edge in ("start", "stop")]
        assert list(map(float, baseline)) == pytest.approx([260, 460], abs=5)
        reader.press("Enter")
        expect(reader.block("cautions")).to_contain_text("screen with --detector=morphology --window=4.0 --baseline")
        options = "--detector", "morphology", "--window", 4, "--baseline", *baseline
        expected = screened(screening / "archive/ann/night.edf", tmp_path / "direct", *options)[1]
        lengths = reader.block("queue").locator("li > span:nth-child(3)").all_inner_texts()
        assert lengths == [f"{float(each['duration_s']):.0f} s" for each in expected] != []
        assert (results / "events.csv").read_bytes() == saved
        reader.press("c")
        expect(reader.block("notices")).to_contain_text("confirmed")
        reader.press("y", "y")
        expect(reader.block("index")).to_contain_text("M of")


def test_an_upload_is_reviewed_and_stays_only_if_it_is_kept(browser, results, screening, tmp_path):
    temporary = tmp_path / "temporary"
    temporary.mkdir()
    (tmp_path / "page.edf").write_text("<html>not a recording</html>")
    with (tmp_path / "huge.edf").open("wb") as file:
        file.truncate(4 * 10**9 + 10**8)
    np.savetxt(tmp_path / "table.csv", simulated_eeg(30).T, "%.1f", ",", header=",".join(ELECTRODES), comments="")

    def send(path, **fields):
        reader.page.get_by_label("Files").set_input_files(path)
        for name, value in fields.items():
            reader.page.locator(f"[name={name}]").fill(value)
        reader.page.get_by_role("button", name="Screen it").click()

    with Server(results, TMPDIR=str(temporary)) as server:
        with tab(browser, server.url + "?page=open") as reader:
            for name, cause in (
                ("huge.edf", "over the limit of 4 GB"),
                ("page.edf", "EDF"),
                ("table.csv", "rate field"),
            ):
                send(tmp_path / name)
                expect(reader.block("notices")).to_contain_text(name)
                expect(reader.block("notices")).to_contain_text(cause)
                assert not list(temporary.iterdir())
            send([screening / "archive/ann/later.edf", screening / "archive/ann/later_events.tsv"], patient="bea")
            expect(reader.block("progress")).to_contain_text("Screening")
            expect(reader.block("burden")).to_contain_text("1 hit")
            reader.settle()  # the burden is shown before the page takes a decision
            reader.press("c")
            expect(reader.block("notices")).to_contain_text("confirmed")
            reader.page.get_by_role("button", name="Keep").click()
            expect(reader.page.locator("tr", has_text="bea").locator("td").nth(8)).to_contain_text("1 seizure")
            assert not list(temporary.iterdir())

            reader.page.get_by_role("link", name="Open a file").click()
            send(tmp_path / "table.csv", rate="256")
            expect(reader.block("name")).to_contain_text("table.csv")
            assert list(temporary.iterdir())
        eventually(lambda: not list(temporary.iterdir()))
    assert sorted(path.name for path in results.glob("uploads/*/*")) == ["later.edf", "later_events.tsv"]


@pytest.mark.parametrize("size", [(1366, 768), (1920, 1080)])
def test_the_eeg_and_every_control_fit_on_the_screen(browser, untouched, size):
    with tab(browser, untouched.url, size) as reader:
        open_night(reader)
        shown = reader.page.locator("[data-plot=eeg], button:visible, input:visible, select:visible")
        corners = shown.evaluate_all(
            "(all) => all.map((each) => each.getBoundingClientRect()).map((b) => [b.right, b.bottom])"
        )
        assert len(corners) > 20 and (np.array(corners) <= size).all()
        assert reader.page.locator("[data-plot=eeg]").bounding_box()["height"] > 0.6 * size[1]
        assert len(reader.data("traces")["xs"]) == 19
        expect(reader.block("event")).to_contain_text("Heart rate")


def test_markup_in_names_and_annotations_stays_text(browser, untouched):
    with tab(browser, untouched.url) as reader:
        page = reader.page
        page.get_by_label("Search").fill("onerror")
        expect(page.locator("tbody tr")).to_have_count(1)
        page.get_by_role("link", name=MARKUP).click()
        expect(reader.block("name")).to_contain_text(MARKUP)
        assert MARKUP in reader.data("words")["text"]
        marks = reader.data("marks")
        place = marks["told"].index(MARKUP)
        x, y = (
            marks["left"][place] / 2 + marks["right"][place] / 2,
            marks["top"][place] / 2 + marks["bottom"][place] / 2,
        )
        page.mouse.move(*reader.point("timeline", x, y), steps=3)
        expect(page.get_by_text(MARKUP, exact=True).locator("visible=true")).to_be_visible()
        assert not page.locator("img").count()


def test_the_cohort_page_leads_down_to_a_day_of_a_stay(browser, untouched):
    with tab(browser, untouched.url + "?page=cohort") as reader:
        expect(reader.block("groups")).to_contain_text(f"{MARKUP}: n = 1")
        row = [name.strip() for name in reader.block("table").get_by_role("link").all_inner_texts()].index("ann")
        reader.page.wait_for_function("Bokeh.documents[0].get_model_by_name('burden map')")
        reader.page.wait_for_timeout(500)
        reader.page.mouse.click(*reader.point("burden map", 2, row))
        expect(reader.block("name")).to_contain_text("later.edf · ann · whole stay, 2 files")
        expect(reader.block("event")).to_contain_text("Event 5 of 5")
        reader.press("0", "t")
        expect(reader.page.locator("[data-plot=days] canvas").first).to_be_visible()
        assert any(told.startswith("not recorded: 25 h") for told in reader.data("not analysed")["told"])


def handshake(url, origin):
    """The HTTP status with which the server answers a websocket from a page of that origin."""
    headers = {"Connection": "Upgrade", "Upgrade": "websocket", "Origin": origin, "Sec-WebSocket-Version": "13"}
    with pytest.raises(HTTPClientError) as refusal:
        HTTPClient().fetch(HTTPRequest(url + "ws", headers=headers))
    return refusal.value.code


def test_another_origin_cannot_open_the_websocket(untouched):
    port = urlsplit(untouched.url).port
    with ThreadPoolExecutor(1) as thread:  # Playwright's event loop holds this one
        assert thread.submit(handshake, untouched.url, f"http://elsewhere.invalid:{port}").result() == 403
        # Its own origin passes that check, and is refused only for the key that this request leaves out.
        assert thread.submit(handshake, untouched.url, f"http://localhost:{port}").result() == 400


def test_a_proxy_on_the_usual_port_of_https_is_let_in(results):
    with Server(results, "--origin", "localhost:443") as server, ThreadPoolExecutor(1) as thread:
        assert thread.submit(handshake, server.url, "https://localhost").result() == 400


def test_a_login_guards_the_pages_and_signs_the_decisions(browser, results, tmp_path):
    (tmp_path / "users.json").write_text(json.dumps({"cyd": "a long password"}))
    with Server(results, "--users", tmp_path / "users.json") as server, tab(browser, server.url) as reader:
        for password in ("a wrong one", "a long password"):
            reader.page.get_by_label("Name").fill("cyd")
            reader.page.get_by_label("Password").fill(password)
            reader.page.get_by_role("button").click()
        open_night(reader)
        reader.press("c")
        expect(reader.block("queue")).to_contain_text("confirmed")
    assert [row["reviewer"] for row in table(results / "decisions.csv")] == ["cyd"]


def test_listening_beyond_loopback_is_refused_without_a_login(results, capsys):
    # With this port nothing could listen, even if the refusal were missing.
    assert run("review", results, "--address", "0.0.0.0", "--port", "-1", "--no-browser") == 2
    assert "--users" in capsys.readouterr().err


def test_the_dashboards_work_under_panel_serve(browser, results):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    apps = sorted((Path(__file__).parents[2] / "dashboards").glob("*.py"))
    options = ["--address", "127.0.0.1", "--port", port, "--allow-websocket-origin", f"127.0.0.1:{port}"]
    command = [sys.executable, "-m", "panel", "serve", *apps, *options, "--args", results]
    with Server(results, command=command), tab(browser, f"http://127.0.0.1:{port}/review") as reader:
        open_night(reader)
        expect(reader.page.locator("[data-plot=spectrogram] canvas").first).to_be_visible()
        reader.page.goto(f"http://127.0.0.1:{port}/cohort")
        expect(reader.page.locator("[data-plot=hours] canvas").first).to_be_visible()
        reader.page.goto(f"http://127.0.0.1:{port}/ward")
        expect(reader.block("troubles")).to_contain_text("No watcher has run")
        reader.page.goto(f"http://127.0.0.1:{port}/open_file")
        expect(reader.page.get_by_role("button", name="Screen it")).to_be_visible()
