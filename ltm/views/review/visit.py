"""What one tab knows: its reader, and whose results it shows."""

import getpass
from dataclasses import dataclass, field
from urllib.parse import urlencode

from ltm.io.settings_file import ReviewSettings
from ltm.results.overview import Overview
from ltm.views.review.site import Site
from ltm.views.review.uploads import Upload


@dataclass(frozen=True)
class Visit:
    home: Site
    reviewer: str
    upload: Upload | None = None  # then the pages show its results, in place of the folder's
    blind: bool = False  # a second reading, in which no other reader's word is shown
    settings: ReviewSettings = field(default_factory=ReviewSettings)

    @property
    def site(self) -> Site:
        return self.upload.site if self.upload else self.home

    @property
    def blind_reader(self) -> str:
        return self.reviewer if self.blind else ""

    def overview(self) -> Overview:
        return self.site.overview(self.blind_reader)

    def link(self, **query: object) -> str:
        return self.home_link(**query, **({"upload": self.upload.token} if self.upload else {}))

    def home_link(self, **query: object) -> str:
        return "?" + urlencode(query | ({"blind": 1} if self.blind else {}))

    def next_to_read(self, whole_stay: bool = False) -> str:
        """A link to the most urgent study that is not yet read, and that this reader has not just left."""
        left = self.site.left.setdefault(self.reviewer, set())
        waiting = [
            each
            for each in self.overview().outcomes
            if each.record.primary and not each.progress.is_complete and each.entry.recording not in left
        ]
        if following := min(waiting, key=lambda each: (not each.to_review, each.urgency), default=None):
            return self.link(**{"stay" if whole_stay else "recording": following.entry.recording})
        return self.link(page="worklist")


def local_user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "unknown"
