"""What every page is made of: a template, some plots, and one ordered line of actions from the browser.

The browser sends one action at a time and waits for its answer, so a fast reader's keys arrive in order.
An action `name` calls the method `on_name`, of the page or of one of its `handlers`; what that returns is told to the
reader. The answer holds those blocks of the template that have changed.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import panel as pn
import param
from bokeh.core.templates import FILE
from panel.custom import Children, JSComponent
from panel.io.resources import BASE_TEMPLATE

from ltm.clinical.warnings import WARNINGS
from ltm.errors import LtmError, UsageError
from ltm.store.results import WAITING
from ltm.views import palette, words
from ltm.views.review.visit import Visit

log = logging.getLogger("ltm")

ASSETS = Path(__file__).parent / "assets"


class Shell(JSComponent):
    frame = param.String(doc="HTML with an empty element for each block and each plot")
    plots = Children()
    plot_names = param.List()
    foreseen = param.Dict()

    _esm = ASSETS / "shell.js"
    _stylesheets = [(ASSETS / "style.css").read_text(encoding="utf-8")]  # noqa: RUF012

    def __init__(self, answer: Callable[[dict[str, Any]], dict[str, Any]], **values: Any) -> None:
        super().__init__(sizing_mode="stretch_both", margin=0, **values)
        self._answer = answer
        self.on_leave: Callable[[str], None] = lambda link: None

    def _handle_msg(self, message: dict[str, Any]) -> None:
        with pn.io.hold():  # the plots and the words about them arrive together
            if "leave_for" in message:
                self.on_leave(message["leave_for"])
            else:
                self._send_msg(self._answer(message))


class Page:
    template = ""
    handlers: Sequence[object] = ()

    def __init__(self, visit: Visit, plots: Mapping[str, Any] | None = None) -> None:
        self.visit = visit
        self.problem = self.remark = ""  # about the reader's last action
        self.go_to = ""
        self.once: dict[str, Any] = {}  # for the next answer alone: a `dialog` to open, or a `download`
        self._sent: dict[str, str] = {}
        plots = plots or {}
        frame = self._render("frame")
        self.shell = Shell(
            self.answer, frame=frame, plots=list(plots.values()), plot_names=list(plots), foreseen=self.foreseen()
        )

    def answer(self, message: Mapping[str, Any]) -> dict[str, Any]:
        action, failed = message["action"], False
        if not message.get("automatic"):
            self.problem = self.remark = ""
        if action == "hello":
            self._sent = {}
        try:
            handler = next((each for each in self.handlers if hasattr(each, f"on_{action}")), self)
            self.remark = getattr(handler, f"on_{action}")(*message.get("values", ())) or self.remark
        except Exception as error:  # whatever happened, the browser is waiting for its answer
            self.problem, failed = _explained(error), True
        try:
            self.draw()
            blocks = self._blocks()
        except Exception as error:
            self.problem, failed, blocks = _explained(error), True, {}
        blocks["notices"] = _template("notices").render(page=self, visit=self.visit)
        changed = {name: html for name, html in blocks.items() if self._sent.get(name) != html}
        if any("data-block" in html for html in changed.values()):  # the blocks within it are empty again
            changed |= blocks
        self._sent |= changed
        once, self.once, self.go_to = self.once | {"go_to": self.go_to, "reloads": self.holds_upload}, {}, ""
        return {"blocks": changed, "failed": failed, "title": self.title(), **once, **self.state()}

    @property
    def holds_upload(self) -> bool:
        """An upload lasts as long as the sessions that show it, so leaving it must end this one."""
        return self.visit.upload is not None

    def close(self) -> None:
        """The reader has left it."""

    def repeated(self) -> dict[str, dict[str, Any]]:
        """The template's blocks `each_…` are filled once for each of these keys, with its values."""
        return {}

    def foreseen(self) -> dict[str, Any]:
        """The `blocks` and `modes` that decide the plots' sizes, so that those are right when first drawn."""
        return {"blocks": {}, "modes": []}

    def title(self) -> str:
        return self.template.capitalize()

    def state(self) -> dict[str, Any]:
        """More for the browser: the `values` of fields, the page's `modes`, and whether work is left for `idle`."""
        return {}

    def draw(self) -> None:
        """Bring the plots up to date."""

    def on_hello(self, sizes: Mapping[str, list[int]], kept: object = None) -> None:
        """`kept` is what `state` asked this browser to keep, on any earlier visit."""
        self.on_resize(sizes)

    def on_resize(self, sizes: Mapping[str, list[int]]) -> None:
        """The width and height of each plot, in pixels."""

    def on_poll(self) -> None:
        """Comes every few seconds, to look for the work of other tabs and of a run."""

    def on_link(self, link: str) -> None:
        self.go_to = link if link.startswith("?") else ""

    def on_too_early(self) -> None:
        raise UsageError("Some keys came before this page was on screen. Nothing was decided or written by them.")

    def on_keep(self) -> None:
        if upload := self.visit.upload:
            upload.keep(self.visit.home)
            self.go_to = self.visit.home_link(page="worklist")

    def on_discard(self) -> None:
        if upload := self.visit.upload:
            upload.remove()
            self.go_to = self.visit.home_link(page="open")

    def _blocks(self) -> dict[str, str]:
        names = [name for name in _template(self.template).blocks if name != "frame"]
        blocks = {name: self._render(name) for name in names if not name.startswith("each_")}
        for key, values in self.repeated().items():
            blocks |= {f"{name}-{key}": self._render(name, **values) for name in names if name.startswith("each_")}
        return blocks

    def _render(self, block: str, **values: Any) -> str:
        template = _template(self.template)
        return "".join(template.blocks[block](template.new_context({"page": self, "visit": self.visit, **values})))


class ProblemPage(Page):
    template = "problem"

    def __init__(self, visit: Visit, cause: str) -> None:
        self.cause = cause
        super().__init__(visit)


def keep_early_keys() -> None:
    """Put a script at the head of the document, so that a key pressed before Bokeh has loaded is not lost."""
    if (document := pn.state.curdoc) and document.template is FILE:
        document.template = _document_template()


@cache
def _document_template() -> jinja2.Template:
    script = (ASSETS / "early_keys.js").read_text(encoding="utf-8")
    head = f"{{% block preamble %}}<script>{{% raw %}}{script}{{% endraw %}}</script>{{% endblock %}}"
    return BASE_TEMPLATE.environment.from_string(f'{{% extends "base.html" %}}{head}')


def _explained(error: Exception) -> str:
    if isinstance(error, LtmError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename or 'writing failed'}: {error.strerror or error}"
    log.error("review met an unexpected %r", error, exc_info=error)
    return f"ltm met an unexpected {type(error).__name__}: {error}"


@cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"words": words, "palette": palette, "WARNINGS": WARNINGS, "WAITING": WAITING}
    environment.globals["parts"] = environment.get_template("parts.html.j2").module
    return environment.get_template(f"{name}.html.j2")
