"""Which page an address asks for."""

import os
from collections.abc import Mapping
from pathlib import Path

import panel as pn

from ltm.errors import LtmError, UsageError
from ltm.settings import check_choice
from ltm.views.review.cohort import CohortPage
from ltm.views.review.page import Page, ProblemPage
from ltm.views.review.recording import RecordingPage
from ltm.views.review.site import Site
from ltm.views.review.upload import UploadPage
from ltm.views.review.uploads import Upload
from ltm.views.review.visit import Visit, local_user
from ltm.views.review.worklist import WorklistPage

_PAGES = {"worklist": WorklistPage, "cohort": CohortPage, "open": UploadPage}


def review_pages(
    results: str | os.PathLike[str], first: str = "worklist", reviewer: str | None = None
) -> pn.viewable.Viewable:
    """The review of a results folder, for one browser tab. Call it once in each Panel session.

    `first` is the page that opens: `worklist`, `cohort` or `open`. Decisions are signed with the name that the reader
    logged in with; without a login, with `reviewer` or else the account that runs the server.
    """
    check_choice("page", first, _PAGES)
    query = {name: values[0].decode(errors="replace") for name, values in pn.state.session_args.items()}
    visit = Visit(Site.of(Path(results)), pn.state.user or reviewer or local_user())
    try:
        if "upload" in query:
            upload = Upload.find(query["upload"])
            upload.hold_for_session()
            visit = Visit(visit.home, visit.reviewer, upload)
        return _page(visit, {"page": first} | query).shell
    except LtmError as error:
        return ProblemPage(visit, str(error)).shell


def _page(visit: Visit, query: Mapping[str, str]) -> Page:
    if "recording" in query or "stay" in query:
        return RecordingPage(visit, query.get("recording") or query.get("stay", ""), "stay" in query, query.get("day"))
    if query["page"] not in _PAGES:
        raise UsageError("there is no such page")
    return _PAGES[query["page"]](visit)
