"""What one tab knows: its reader, and whose results it shows."""

import getpass
from dataclasses import dataclass
from urllib.parse import urlencode

from ltm.views.review.site import Site
from ltm.views.review.uploads import Upload


@dataclass(frozen=True)
class Visit:
    home: Site
    reviewer: str
    upload: Upload | None = None  # then the pages show its results, in place of the folder's

    @property
    def site(self) -> Site:
        return self.upload.site if self.upload else self.home

    def link(self, **query: object) -> str:
        return "?" + urlencode(query | ({"upload": self.upload.token} if self.upload else {}))


def local_user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "unknown"
