"""Helpers for tests in real Chromium. Any page error, or any request to another host, fails the test."""

import os
import re
import shutil
import subprocess
import time
from contextlib import contextmanager
from urllib.parse import urlsplit

from support import LTM, unavailable

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")
PATIENCE_MS = 60_000


@contextmanager
def chromium():
    from playwright.sync_api import Error, expect, sync_playwright

    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        try:
            found = playwright.chromium.launch(executable_path=next(filter(None, map(shutil.which, BROWSERS)), None))
        except Error:
            unavailable("no browser: run `apt install chromium`, or `python -m playwright install chromium`")
        yield found


class Server:
    def __init__(self, results, *options, command=None, **environment):
        command = command or [*LTM, "review", results, "--no-browser", "--port", "0", *options]
        self.process = subprocess.Popen(
            list(map(str, command)),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            env=os.environ | {"PYTHONUNBUFFERED": "1"} | environment,
        )
        found = (re.search(r"http://\S+", line) for line in self.process.stdout)
        self.url = next(filter(None, found))[0]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        said = self.process.communicate(timeout=60)[0]
        assert "unexpected" not in said and "ltm/views" not in said, said


class Tab:
    def __init__(self, page):
        self.page = page

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def settle(self):
        """Until every key has had its answer."""
        self.page.locator(
            ".page:not([data-busy]) [data-block=event] h2, .page:not([data-busy]) > main:not(.recording)"
        ).wait_for()

    def block(self, name):
        return self.page.locator(f"[data-block={name}]")

    def data(self, source):
        """What a plot holds, by column."""
        self.settle()
        self.page.wait_for_function("(name) => Bokeh.documents[0].get_model_by_name(name)", arg=source)
        return self.page.evaluate(
            """(name) => Object.fromEntries(Object.entries(Bokeh.documents[0].get_model_by_name(name).data).map(
                ([column, values]) => [column, Array.from(values, (v) => ArrayBuffer.isView(v) ? [...v] : v)]))""",
            source,
        )

    def point(self, plot, x, y=0.5):
        """The pixel at this point of a plot."""
        self.page.locator(f"[data-plot={plot.replace('burden map', 'days')}] canvas").first.wait_for()
        return self.page.evaluate(
            """([name, x, y]) => {
                const view = Bokeh.index.find_one(Bokeh.documents[0].get_model_by_name(name))
                const box = view.canvas_view.events_el.getBoundingClientRect()
                return [box.left + view.frame.x_scale.compute(x), box.top + view.frame.y_scale.compute(y)]
            }""",
            [plot, x, y],
        )

    def drag(self, from_x, to_x, plot="eeg"):
        self.settle()
        self.page.mouse.move(*self.point(plot, from_x))
        self.page.mouse.down()
        self.page.mouse.move(*self.point(plot, to_x), steps=8)
        self.page.mouse.up()


@contextmanager
def tab(browser, url, size=(1366, 768)):
    context = browser.new_context(viewport={"width": size[0], "height": size[1]})
    page, faults = context.new_page(), []
    page.set_default_timeout(PATIENCE_MS)

    def check_host(request):
        address = urlsplit(request.url.removeprefix("blob:"))
        if address.scheme != "data" and address.netloc != urlsplit(url).netloc:
            faults.append(f"request to {request.url}")

    page.on("request", check_host)
    page.on("websocket", check_host)
    page.on("pageerror", lambda error: faults.append(f"page error: {error.stack}"))
    page.on("dialog", lambda dialog: (faults.append(f"dialog: {dialog.message}"), dialog.accept()))
    page.on("response", lambda reply: reply.status >= 400 and faults.append(f"{reply.status} from {reply.url}"))
    try:
        page.goto(url)
        yield Tab(page)
    finally:
        context.close()
    assert not faults, faults


def eventually(condition):
    deadline = time.monotonic() + PATIENCE_MS / 1000
    while not condition():
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.1)
