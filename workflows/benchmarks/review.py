"""Review of a week, timed in a real browser: from the click or the key until the new data have been painted."""

import shutil
import statistics
import subprocess
from pathlib import Path

from data import Tape
from measure import LTM, MemoryWatch, screen
from playwright.sync_api import Page, sync_playwright

WEEK_S = 7 * 86400
BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")

# Resolves, with the page's clock, two frames after every one of these data sources has been replaced and is not empty.
_PAINTED = """async (names) => {
    const data = (name) => window.Bokeh?.documents?.[0]?.get_model_by_name(name)?.data
    const frame = () => new Promise(requestAnimationFrame)
    const isNew = (name) => data(name) && data(name) !== window.before?.[name] && Object.values(data(name))[0].length
    const deadline = performance.now() + 60000
    while (!names.every(isNew)) {
        if (performance.now() > deadline) throw new Error(`not all of ${names} were drawn`)
        await new Promise((go) => setTimeout(go, 2))
    }
    await frame()
    await frame()
    return performance.now()
}"""
_REMEMBER = """(names) => {
    window.before = Object.fromEntries(names.map((name) => [name, Bokeh.documents[0].get_model_by_name(name).data]))
    addEventListener("keydown", (event) => { window.pressed = event.timeStamp }, {once: true, capture: true})
}"""

# Counts only the pages that were there at a frame, over ten seconds.
_PAGES_A_SECOND = """async () => {
    const source = Bokeh.documents[0].get_model_by_name("traces"), times = []
    for (let last = source.data; !times.length || performance.now() < times[0] + 10000; ) {
        await new Promise(requestAnimationFrame)
        if (source.data !== last) times.push(performance.now())
        last = source.data
    }
    return 1000 * (times.length - 1) / (times.at(-1) - times[0])
}"""


def review(work: Path) -> None:
    """A week of 23 channels in Chromium at 1920 × 1080: the timeline, the next event, a slider, and memory."""
    results = work / "week-results"
    screen(Tape(work).write(work / "week/week.edf", WEEK_S), results, fresh=False)
    for path in results.glob("decisions*"):
        path.unlink()
    command = [*LTM, "review", str(results), "--no-browser", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        watch = MemoryWatch(server.pid)
        try:
            url = server.stdout.readline().split()[3]
            with sync_playwright() as playwright:
                path = next(filter(None, map(shutil.which, BROWSERS)), None)
                page = playwright.chromium.launch(executable_path=path).new_page(
                    viewport={"width": 1920, "height": 1080}
                )
                _measure(page, url)
        finally:
            server.terminate()
    print(f"  server, with the process that rewrites the tables: at most {watch.peak_gb:.2f} GB")


def _measure(page: Page, url: str) -> None:
    openings = []
    for _ in range(5):
        page.goto(url)
        page.get_by_role("link", name="week.edf").hover()
        page.wait_for_timeout(1000)  # a look at the worklist
        page.evaluate("addEventListener('click', (event) => { window.pressed = event.timeStamp }, {capture: true})")
        page.get_by_role("link", name="week.edf").click()
        painted = [page.evaluate(_PAINTED, names) for names in (["traces"], ["scores", "spectrograms"])]
        openings.append([(each - page.evaluate("pressed")) / 1000 for each in painted])
    _report("first EEG, from the worklist", [first for first, _ in openings])
    _report("the week's scores and spectrograms too", [whole for _, whole in openings])
    print(f"  {page.locator('.event h2').inner_text().splitlines()[0].split()[-1]} events and findings")
    _report("next event's EEG", [_press(page, "n", ["traces"]) for _ in range(20)])
    print(f"  automatic paging, asked for 10 a second: {_paging(page):.1f} pages a second", flush=True)
    page.keyboard.press("n")
    _report("decision on disk and next event's EEG", [_press(page, key, ["traces", "marks"]) for key in "cr" * 10])
    for name in ("alpha", "smoothing_s", "min_duration_s"):
        page.locator(f"[name={name}]").focus()
        keys = ["ArrowRight"] * 10 + ["ArrowLeft"] * 10
        _report(f"slider {name}", [_press(page, key, ["marks"]) for key in keys])
    page.locator("[name=min_duration_s]").blur()
    _report("all trends", [_press(page, "t", ["trends"])])
    page.wait_for_timeout(3000)


def _paging(page: Page) -> float:
    page.keyboard.press("v")
    page.get_by_label("Pages a second").select_option("10")
    for key in ("Escape", "Space"):
        page.keyboard.press(key)
    rate = page.evaluate(_PAGES_A_SECOND)
    page.keyboard.press("Space")
    return rate


def _press(page: Page, key: str, sources: list[str]) -> float:
    page.wait_for_timeout(700)  # a brisk reader
    page.evaluate(_REMEMBER, sources)
    page.keyboard.press(key)
    return (page.evaluate(_PAINTED, sources) - page.evaluate("pressed")) / 1000


def _report(what: str, times_s: list[float]) -> None:
    print(
        f"  {what}: median {statistics.median(times_s):.2f} s, worst {max(times_s):.2f} s of {len(times_s)}", flush=True
    )
