"""Time a whole process, and watch its memory."""

import os
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import psutil

LTM = (sys.executable, "-m", "ltm")


@dataclass(frozen=True)
class Cost:
    wall_s: float
    user_s: float
    system_s: float
    peak_gb: float  # resident, summed over the process and its children

    def __str__(self) -> str:
        return f"{self.wall_s:6.2f} s  (user {self.user_s:.1f} s, system {self.system_s:.1f} s, {self.peak_gb:.2f} GB)"


class MemoryWatch(threading.Thread):
    def __init__(self, pid: int) -> None:
        super().__init__(daemon=True)
        self.process, self.peak_gb = psutil.Process(pid), 0.0
        self.start()

    def run(self) -> None:
        family, turn = [self.process], 0
        while self.process.is_running():
            try:
                if (turn := turn + 1) % 10 == 1:  # listing children is slow enough to disturb the timing
                    family = [self.process, *self.process.children(recursive=True)]
                self.peak_gb = max(self.peak_gb, sum(each.memory_info().rss for each in family) / 1e9)
            except psutil.Error:
                turn = 0
            time.sleep(0.05)


def measure(command: Sequence[object], folder: Path | None = None, **environment: str) -> Cost:
    before, started = os.times(), time.perf_counter()
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment  # as an installed package has it
    process = subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, env=environment, cwd=folder
    )
    watch = MemoryWatch(process.pid)
    output = process.communicate()[0]
    wall_s, after = time.perf_counter() - started, os.times()
    if process.returncode:
        raise SystemExit(output.decode())
    return Cost(
        wall_s,
        after.children_user - before.children_user,
        after.children_system - before.children_system,
        watch.peak_gb,
    )


def screen(
    source: Path, results: Path, *options: object, fresh: bool = True, folder: Path | None = None, **environment: str
) -> Cost:
    """With the ltm that lies in `folder`, if one is named."""
    if fresh:
        shutil.rmtree(results, ignore_errors=True)
    if hasattr(os, "sync"):  # what the last run wrote must not be flushed on this one's time
        os.sync()
    return measure([*LTM, "screen", source, "-o", results, *options], folder, **environment)


def median(costs: Sequence[Cost]) -> Cost:
    """The run of median wall time, with the highest memory of any."""
    middle = sorted(costs, key=lambda cost: cost.wall_s)[len(costs) // 2]
    return Cost(middle.wall_s, middle.user_s, middle.system_s, max(cost.peak_gb for cost in costs))
