"""What is promised of the package as a whole: its requirements, its start-up and its manual."""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from support import run

import ltm
from ltm.cli import build_parser
from ltm.clinical.warnings import WARNINGS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_conda_environment_agrees_with_pyproject():
    required = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    listed = re.findall(r"- (?:python-)?(\S+?)(?:-base|-core)?(>=\S+)", (ROOT / "environment.yml").read_text())
    assert sorted(map("".join, listed)) == sorted([*required, "python>=3.11"])


def test_recipes_and_dashboards_use_public_names_alone():
    scripts = [*ROOT.glob("workflows/*.py"), *ROOT.glob("dashboards/*.py")]
    texts = [script.read_text(encoding="utf-8") for script in scripts]
    assert texts and not any(re.search(r"from ltm|import ltm\.", text) for text in texts)
    assert {name for text in texts for name in re.findall(r"\bltm\.(\w+)", text)} <= set(ltm.__all__)


def test_the_manual_names_all_that_is_public():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    public = {name for name in ltm.__all__ if getattr(ltm, name)} | set(ltm.plots.__all__)
    assert [name for name in public if not re.search(rf"`(ltm\.)?(plots\.)?{name}\b", page)] == []


def test_help_lists_the_commands_in_working_order_with_an_example_each():
    examples = re.findall(r"^ +ltm (\w+) ", build_parser().format_help(), re.MULTILINE)
    assert examples == [
        "demo",
        "info",
        "convert",
        "screen",
        "watch",
        "status",
        "forget",
        "review",
        "report",
        "evaluate",
        "train",
        "export",
        "detect",
    ]


@pytest.mark.parametrize(
    ("command", "unwanted"),
    [
        ("info", {"numba", "dask", "scipy"}),
        ("screen", {"pandas", "xarray", "scipy.signal", "sklearn", "imblearn", "gudhi", "mne", "panel", "distributed"}),
    ],
)
def test_a_command_imports_only_what_it_needs(simulated, tmp_path, command, unwanted):
    script = "import sys; from ltm.cli import main; assert not main(sys.argv[1:]); print(*sys.modules)"
    options = ["-o", tmp_path] if command == "screen" else []
    printed = subprocess.check_output([sys.executable, "-c", script, command, simulated, *options], text=True)
    assert not unwanted & set(printed.splitlines()[-1].split())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_examples_run_and_its_links_lead_somewhere(page, simulated, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    examples = [
        (language, part)
        for language, block in re.findall(r"```(python|sh|toml)\n(.*?)```", text, re.DOTALL)
        for part in (
            re.findall(r"^ltm (?!review|demo|watch)(.*)", block, re.MULTILINE) if language == "sh" else [block]
        )
    ]
    if not examples:
        return
    monkeypatch.chdir(tmp_path)
    Path("archive/ann").mkdir(parents=True)
    shutil.copy(simulated, "archive/ann/night.edf")
    shutil.copy(simulated.with_name("simulated_events.tsv"), "archive/ann/night_events.tsv")
    ltm.screen("archive", "results")
    names = {}
    for language, example in examples:
        if language == "python":
            exec(example, names)
        elif language == "toml":
            Path("site.toml").write_text(example, encoding="utf-8")
        else:
            assert run(*shlex.split(example, comments=True)) == 0, example
    if page.name == "tutorial.md":
        assert (names["times"].min(), names["times"].max()) == pytest.approx((1500, 1540), abs=3)


def test_the_manual_explains_every_setting_and_warning():
    screening = (ROOT / "docs/screening.md").read_text(encoding="utf-8")
    assert [name for name in [*vars(ltm.Settings()), *WARNINGS] if f"`{name}`" not in screening] == []
