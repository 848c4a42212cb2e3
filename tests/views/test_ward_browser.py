"""The ward in real Chromium, beside a real watcher."""

import re
import subprocess
import time

from browser import Server, eventually, tab
from playwright.sync_api import expect
from support import LTM, table
from ward import Recorder

from ltm.simulation.recording import Episode, simulate
from ltm.store.ward import AlertLog, WardStatus

NAME = "<b>ann &amp;"


def test_an_alert_arrives_and_then_the_watchers_death_is_seen(browser, tmp_path):
    beds, results = tmp_path / "beds", tmp_path / "results"
    source = simulate(tmp_path / "source.edf", 400, [Episode("generalised", 200, 40)], rate_hz=128)
    recorders = [Recorder(source, beds / name / "a.edf", 150) for name in (NAME, "bo")]
    with subprocess.Popen([*LTM, "watch", beds, "-o", results, "--stall", "600"]) as watcher:
        try:
            eventually(lambda: WardStatus.load(results))
            with Server(results, "--reviewer", "eve") as server, tab(browser, server.url + "?page=ward") as nurse:
                page, tiles = nurse.page, nurse.page.locator(".tile")
                expect(tiles.locator("svg")).to_have_count(2)
                page.get_by_label("Sound").check()
                recorders[0].to(225)
                ann = tiles.filter(has_text=NAME)
                expect(ann.get_by_role("alert")).to_contain_text("seizure 09:03:")
                expect(ann).to_contain_text("1 seizure")
                ann.get_by_role("button", name="Acknowledge").click()
                expect(page.get_by_role("alert").locator("visible=true")).to_have_count(0)
                assert AlertLog(results).alerts() and not AlertLog(results).waiting()

                ann.locator("h2").click()
                eventually(lambda: "09:03:40" in nurse.data("words")["text"])
                recorders[0].to(237)  # an event lacks its last 12 s, until they have settled
                expect(nurse.block("queue")).to_contain_text(re.compile(r"2\d s"))
                eventually(lambda: "09:03:55" in nurse.data("words")["text"])
                nurse.press("c")  # the event is off screen, so this only shows it
                expect(nurse.block("queue")).to_contain_text("to review")
                eventually(lambda: "09:03:22" in nurse.data("words")["text"])
                nurse.press("c", ".")
                recorders[0].to(300)
                eventually(lambda: "09:04:55" in nurse.data("words")["text"])
                expect(nurse.block("queue")).to_contain_text("confirmed")

                page.get_by_role("link", name="Ward").click()
                expect(tiles.locator("svg")).to_have_count(2)
                assert not page.get_by_text("NOT WATCHED").locator("visible=true").count()
                watcher.kill()
                killed_at = time.monotonic()
                expect(tiles.get_by_text("NOT WATCHED: The watcher has not been heard from")).to_have_count(2)
                assert time.monotonic() - killed_at < 30
                server.process.kill()
                expect(tiles.get_by_text("this page has lost its server").locator("visible=true")).to_have_count(2)
        finally:
            watcher.kill()
    assert [row["status"] for row in table(results / "recordings.csv")] == ["screened"] * 2
