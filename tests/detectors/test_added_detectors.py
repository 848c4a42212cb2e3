"""Another package adds a detector through the entry point. Its code is the manual's example."""

import re
from pathlib import Path

import pytest
from browser import Server, chromium, tab
from playwright.sync_api import expect
from support import run, spans_of, table

import ltm

PAGE = (Path(__file__).parents[2] / "docs/extending.md").read_text(encoding="utf-8")


@pytest.fixture
def package(tmp_path, monkeypatch):
    folder = tmp_path / "site-packages"
    (folder / "my_detector-1.dist-info").mkdir(parents=True)
    (folder / "my_detector.py").write_text(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], encoding="utf-8")
    (folder / "my_detector-1.dist-info/METADATA").write_text("Name: my_detector\nVersion: 1\n")
    entries = ["line_length = my_detector:build", "misnamed = my_detector:build", "absent = no_such_module:build"]
    (folder / "my_detector-1.dist-info/entry_points.txt").write_text("\n".join(["[ltm.detectors]", *entries]))
    monkeypatch.syspath_prepend(folder)
    return folder


def test_it_appears_in_the_tables_and_in_a_review_that_lacks_its_package(package, simulated, tmp_path):
    results = tmp_path / "results"
    assert run("screen", simulated, "-o", results, "--detector", "line_length", "--detector", "combined") == 0
    (row,) = table(results / "recordings.csv")
    assert row["detector"] == "line_length"
    assert spans_of(table(results / "events.csv"), "line_length")[-1] == pytest.approx((1190, 1220), abs=3)
    assert ltm.open_results(results).features(name="line_length")["values"].dims == ("time", "channel")
    with (
        chromium() as browser,
        Server(results) as server,
        tab(browser, f"{server.url}?recording={row['recording']}") as t,
    ):
        expect(t.page.get_by_text("line_length").first).to_be_attached()


@pytest.mark.parametrize(
    ("name", "message"),
    [("misnamed", "calls itself 'line_length'"), ("absent", "cannot be loaded"), ("line_lenght", "'line_length'?")],
)
def test_one_that_is_wrong_is_refused_before_any_work(package, simulated, tmp_path, capsys, name, message):
    assert run("screen", simulated, "-o", tmp_path / "results", "--detector", name) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "results").exists()
