"""Which page an address asks for."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from urllib.parse import parse_qsl

import panel as pn

from ltm.errors import LtmError, UsageError
from ltm.io.settings_file import ReviewSettings, read_review_settings
from ltm.settings import check_choice
from ltm.views.review.cohort import CohortPage
from ltm.views.review.page import Page, ProblemPage, keep_early_keys
from ltm.views.review.recording import RecordingPage
from ltm.views.review.site import Site
from ltm.views.review.upload import UploadPage
from ltm.views.review.uploads import Upload
from ltm.views.review.visit import Visit, local_user
from ltm.views.review.ward import WardPage
from ltm.views.review.worklist import WorklistPage

_PAGES = {"worklist": WorklistPage, "ward": WardPage, "cohort": CohortPage, "open": UploadPage}


def review_pages(
    results: str | os.PathLike[str],
    first: str = "worklist",
    reviewer: str | None = None,
    settings: str | os.PathLike[str] | None = None,
) -> pn.viewable.Viewable:
    """The review of a results folder, for one browser tab. Call it once in each Panel session.

    `first` is the page that opens: `worklist`, `ward`, `cohort` or `open`. Decisions are signed with the name that the
    reader logged in with; without a login, with `reviewer` or else the account that runs the server. `settings` is a
    TOML file with the site's montages and seizure types.
    """
    check_choice("page", first, _PAGES)
    query = {name: values[0].decode(errors="replace") for name, values in pn.state.session_args.items()}
    own = read_review_settings(Path(settings)) if settings else ReviewSettings()
    visit = Visit(Site.of(Path(results)), pn.state.user or reviewer or local_user(), settings=own)
    keep_early_keys()
    return _Tab(visit, {"page": first} | query).root


class _Tab:
    """It goes from page to page without loading Bokeh again, which would take most of a second."""

    def __init__(self, visit: Visit, query: Mapping[str, str]) -> None:
        self.visit, self.root = visit, pn.Column(sizing_mode="stretch_both", margin=0)
        self._show(query)
        if pn.state.curdoc:
            pn.state.curdoc.on_session_destroyed(lambda context, tab=self: tab.page.close())  # type: ignore[misc]

    def _show(self, query: Mapping[str, str]) -> None:
        visit = replace(self.visit, blind="blind" in query)
        try:
            if "upload" in query:
                upload = Upload.find(query["upload"])
                upload.hold_for_session()
                visit = replace(visit, upload=upload)
            self.page = _page(visit, query)
        except LtmError as error:
            self.page = ProblemPage(visit, str(error))
        self.page.shell.on_leave = self._follow
        self.root.objects = [self.page.shell]

    def _follow(self, link: str) -> None:
        self.page.close()
        self._show({"page": "worklist"} | dict(parse_qsl(link.removeprefix("?"))))


def _page(visit: Visit, query: Mapping[str, str]) -> Page:
    if "recording" in query or "stay" in query:
        return RecordingPage(visit, query.get("recording") or query.get("stay", ""), "stay" in query, query)
    if query["page"] not in _PAGES:
        raise UsageError("there is no such page")
    return _PAGES[query["page"]](visit)
