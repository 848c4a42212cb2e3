"""Which page an address asks for."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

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
from ltm.views.review.worklist import WorklistPage

_PAGES = {"worklist": WorklistPage, "cohort": CohortPage, "open": UploadPage}


def review_pages(
    results: str | os.PathLike[str],
    first: str = "worklist",
    reviewer: str | None = None,
    settings: str | os.PathLike[str] | None = None,
) -> pn.viewable.Viewable:
    """The review of a results folder, for one browser tab. Call it once in each Panel session.

    `first` is the page that opens: `worklist`, `cohort` or `open`. Decisions are signed with the name that the reader
    logged in with; without a login, with `reviewer` or else the account that runs the server. `settings` is a TOML
    file with the site's montages and seizure types.
    """
    check_choice("page", first, _PAGES)
    query = {name: values[0].decode(errors="replace") for name, values in pn.state.session_args.items()}
    own = read_review_settings(Path(settings)) if settings else ReviewSettings()
    visit = Visit(Site.of(Path(results)), pn.state.user or reviewer or local_user(), None, "blind" in query, own)
    keep_early_keys()
    try:
        if "upload" in query:
            upload = Upload.find(query["upload"])
            upload.hold_for_session()
            visit = replace(visit, upload=upload)
        return _page(visit, {"page": first} | query).shell
    except LtmError as error:
        return ProblemPage(visit, str(error)).shell


def _page(visit: Visit, query: Mapping[str, str]) -> Page:
    if "recording" in query or "stay" in query:
        return RecordingPage(visit, query.get("recording") or query.get("stay", ""), "stay" in query, query.get("day"))
    if query["page"] not in _PAGES:
        raise UsageError("there is no such page")
    return _PAGES[query["page"]](visit)
