"""A reader without a browser: actions go in as the browser sends them, and the answers and plots are read."""

import re
import time

from ltm.store.results import ResultsFolder
from ltm.views.review.recording import RecordingPage
from ltm.views.review.site import Site
from ltm.views.review.visit import Visit


class Reader:
    def __init__(self, results, name=None, kind=RecordingPage, reviewer="ann", whole_stay=False, blind=False):
        folder = ResultsFolder.open(results)
        visit, self.blocks = Visit(Site(folder, publishes=False), reviewer, blind=blind), {}
        if kind is RecordingPage:
            entry = next(entry for entry in folder.entries() if name in (None, entry.name))
            self.page = RecordingPage(visit, entry.recording, whole_stay)
            self.review = self.page.review
        else:
            self.page = kind(visit)
        self.do("hello", {"timeline": [1100, 130], "eeg": [1100, 520]})
        self.do("poll")

    def do(self, action, *values):
        self.answer = self.page.answer({"action": action, "values": values})
        self.blocks |= self.answer["blocks"]
        assert "unexpected" not in self.page.problem
        return self.page.problem

    def settle(self):
        self.do("idle")
        while self.answer["idle"]:
            time.sleep(0.05)
            self.do("idle")

    def text(self, block):
        return " ".join(re.sub("<[^>]*>", " ", self.blocks[block]).split())

    def data(self, plot, source):
        return getattr(self.page, plot).figure.select_one({"name": source}).data

    @property
    def verdicts(self):
        return [item.verdict for item in self.review.items if not item.is_finding]
