"""`ltm watch`: a ward of 32 beds in real time, and the cost of a step in the first hour and in the 72nd."""

import json
import logging
import shutil
import statistics
import subprocess
import time
from datetime import datetime
from pathlib import Path

import psutil
from data import Tape
from measure import LTM, MemoryWatch

from ltm import Settings
from ltm.detectors.registry import build_detectors
from ltm.live.bed import Bed
from ltm.live.growth import Growth
from ltm.live.notifier import Notifier
from ltm.screening.job import Job
from ltm.store.results import Entry, ResultsFolder
from ltm.store.ward import WardStatus

BEDS, BEFORE_S, TIMED_S = 32, 3 * 3600, 240


def ward(work: Path) -> None:
    """32 beds of 23 channels at 256 Hz, each three hours old, that all gain a second at the same moment."""
    folder, tape = work / "ward", Tape(work)
    shutil.rmtree(folder, ignore_errors=True)
    shifts = [185 * bed for bed in range(BEDS)]
    paths = [_open(tape, folder / f"beds/{bed}/eeg.edf", BEFORE_S, first) for bed, first in enumerate(shifts)]
    with subprocess.Popen(
        [*LTM, "watch", folder / "beds", "-o", folder / "results"], stderr=subprocess.DEVNULL
    ) as watcher:
        memory, process, written_at = MemoryWatch(watcher.pid), psutil.Process(watcher.pid), {}
        started, begun = time.time(), None
        for second in range(BEFORE_S, BEFORE_S + 3600):
            time.sleep(max(0, started + second + 1 - BEFORE_S - time.time()))
            for path, first in zip(paths, shifts, strict=True):
                _append(tape, path, first + second, 1)
                written_at[str(path), second + 1] = time.time()
            status = None if begun else WardStatus.load(folder / "results")
            if status and len(status.beds) == BEDS and max(bed.behind_s for bed in status.beds) < 4:
                print(f"  it caught up with {BEDS * BEFORE_S // 3600} h in {time.time() - started:.0f} s")
                begun = time.time(), sum(process.cpu_times()[:4]), second
            if begun and second >= begun[2] + TIMED_S:
                break
        cores = (sum(process.cpu_times()[:4]) - begun[1]) / (time.time() - begun[0])
        watcher.terminate()
    alerts = [json.loads(line) for line in (folder / "results/alerts.jsonl").read_text().splitlines()]
    delays_s = [
        datetime.fromisoformat(each["raised"]).timestamp() - written_at[each["source"], int(each["analysed_s"])]
        for each in alerts
        if each["analysed_s"] > begun[2]
    ]
    print(f"  {cores:.2f} cores and at most {memory.peak_gb:.2f} GB, with the process that rewrites the tables")
    print(f"  to the alert: median {statistics.median(delays_s):.2f} s, worst {max(delays_s):.2f} s of {len(delays_s)}")
    shutil.rmtree(folder)


def steps(work: Path) -> None:
    """One bed, on the same ten minutes of EEG early and late, with a save after every five seconds."""
    logging.disable()
    folder, tape, settings = work / "steps", Tape(work), Settings()
    shutil.rmtree(folder, ignore_errors=True)
    results, beds, period_s = ResultsFolder.create(folder / "results"), {}, len(tape.records)
    for hour, seconds in ((1, 2400), (4, 2400 + 2 * period_s), (72, 2400 + 43 * period_s)):
        path = _open(tape, folder / f"{hour}.edf", seconds, 0)
        job = Job(results, Entry(f"r{hour}", str(path), path.name), [], settings, build_detectors(settings), "")
        bed = Bed(job, Growth(path, settings.read_options, 30), float("inf"), Notifier(results.path, None))
        _costs_s(bed)
        beds[hour] = bed, seconds, []
    for second in range(600):  # in turn, so that all meet the same machine
        for bed, first, costs_s in beds.values():
            _append(tape, bed.growth.path, first + second, 1)
            costs_s.append(_costs_s(bed, saves=second % 5 == 0))
    for hour, (bed, _, costs_s) in beds.items():
        steps_ms, saves_ms = (1000 * statistics.mean(each) for each in zip(*costs_s, strict=True))
        listed = sum(map(len, bed.follower.progress.sightings.by_kind.values()))
        print(f"  hour {hour}: for each second, {steps_ms:.1f} ms to analyse and {saves_ms:.1f} to save {listed} items")
    shutil.rmtree(folder)


def _costs_s(bed: Bed, saves: bool = True) -> tuple[float, float]:
    started = time.process_time()
    bed.look()
    while bed.step([]):
        pass
    stepped = time.process_time()
    if saves:
        bed.save()
    return stepped - started, time.process_time() - stepped


def _open(tape: Tape, path: Path, seconds: int, first: int) -> Path:
    with tape.write(path, seconds, first).open("r+b") as file:
        file.seek(236)
        file.write(b"-1".ljust(8))
    return path


def _append(tape: Tape, path: Path, first: int, seconds: int) -> None:
    with path.open("ab") as file:
        for second in range(first, first + seconds):
            file.write(tape.records[second % len(tape.records)].data)
