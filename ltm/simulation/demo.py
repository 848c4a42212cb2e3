"""The demo's archive, and its ward."""

import logging
from datetime import datetime, timedelta
from pathlib import Path

from ltm.simulation.recording import Episode, simulate

log = logging.getLogger("ltm")

_HOUR = 3600
LIVE_FROM_S = 1800


def write_demo_archive(archive: Path, hours: float) -> None:
    """A day with seizures and an hour off the amplifier; an hour with absences; and a quiet half hour."""
    day = [
        Episode("focal", 4.6 * _HOUR, 70, "T7"),
        Episode("disconnection", 7 * _HOUR, _HOUR),
        Episode("focal", 11.3 * _HOUR, 45, "T7"),
        Episode("focal", 17.1 * _HOUR, 110, "T7"),
        Episode("generalised", 17.5 * _HOUR, 40),
        Episode("focal", 22.4 * _HOUR, 60, "T8"),
    ]
    # A shorter demo keeps the episodes that fit, and always has one seizure.
    fitting = [episode for episode in day if episode.onset_s + episode.duration_s <= hours * _HOUR]
    recordings = {
        "simulated-A/simulated_day.edf": (round(hours * _HOUR), [Episode("focal", 400, 50, "T7"), *fitting]),
        "simulated-B/simulated_absences.edf": (_HOUR, [Episode("generalised", at, 20) for at in (700, 1900, 3100)]),
        "simulated-C/simulated_quiet.edf": (_HOUR // 2, []),
    }
    for seed, (name, (duration_s, episodes)) in enumerate(recordings.items()):
        log.info("Simulating %s (%.3g h)", name, duration_s / _HOUR)
        simulate(archive / name, duration_s, episodes, seed=seed, start=datetime(2024, 3, 4 + seed, 9, 0))


def write_demo_ward(folder: Path) -> list[Path]:
    """Four beds, in which things begin to happen soon after LIVE_FROM_S."""
    start = datetime.now().replace(microsecond=0) - timedelta(seconds=LIVE_FROM_S)
    beds = {
        "simulated-A": [Episode("focal", LIVE_FROM_S + at_s, 50, "T7") for at_s in (-900, 25, 600, 1500, 2400)],
        "simulated-B": [Episode("generalised", LIVE_FROM_S + 120, 900)],
        "simulated-C": [Episode("disconnection", LIVE_FROM_S + 60, 180)],
        "simulated-D": [],
    }
    log.info("Simulating %d beds", len(beds))
    return [
        simulate(folder / f"{name}.edf", LIVE_FROM_S + _HOUR, episodes, seed=seed, start=start)
        for seed, (name, episodes) in enumerate(beds.items())
    ]
