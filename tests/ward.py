"""Helpers for tests of `ltm watch`: a recorder, and a watcher that the test turns by hand."""

import json
import sys
import time
from contextlib import contextmanager

from ltm.live.watcher import watching
from ltm.settings import Settings

FINISH = [sys.executable, "-c", "from ltm.api.watching import finish_files; finish_files()"]


class Recorder:
    """Writes a finished file of one-second records again, bit by bit, with a count of −1."""

    def __init__(self, source, path, seconds=0):
        content, self.path = source.read_bytes(), path
        size, self.count = int(content[184:192]), int(content[236:244])
        self.head, self.body = content[:236] + b"-1      " + content[244:size], content[size:]
        self.written = 0
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(self.head)
        self.to(seconds)

    def to(self, seconds):
        stop = int(seconds * len(self.body) / self.count)
        with self.path.open("ab") as file:
            file.write(self.body[self.written : stop])
        self.written = stop

    def close(self):
        self.to(self.count)
        with self.path.open("r+b") as file:
            file.seek(236)
            file.write(b"%-8d" % self.count)


def alerts_in(results):
    path = results / "alerts.jsonl"
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


class Ward:
    def __init__(self, watcher):
        self.watcher = watcher

    @property
    def alerts(self):
        return alerts_in(self.watcher.results.path)

    def told(self, patient=None):
        """Each alert's kind, and its onset to the nearest ten seconds."""
        return [(a["kind"], round(a["onset_s"], -1)) for a in self.alerts if patient in (None, a["patient"])]

    def settle(self, files=0):
        """Until it follows so many files, and has analysed all that is there."""
        self.until(lambda: len(self.watcher.beds) >= files and all(b.has_caught_up for b in self.watcher.beds.values()))

    def until(self, condition):
        deadline = time.monotonic() + 120
        while (is_behind := self.watcher.turn()) or not condition():
            assert time.monotonic() < deadline, "it did not happen"
            time.sleep(0.02 * (not is_behind))


@contextmanager
def watched(beds, results, stall_s=600, on_alert=None, **settings):
    beds.mkdir(exist_ok=True)
    with watching(
        [beds], results, Settings(**settings), on_alert, stall_s, FINISH, {"workers": 1, "scheduler": None}
    ) as watcher:
        watcher.turn()
        yield Ward(watcher)
