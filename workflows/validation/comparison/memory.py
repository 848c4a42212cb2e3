"""False-alarm memory under a reader who goes through each person's events in order, and is always right."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import ltm
from comparison.common import Study
from ltm import spans
from ltm.results.false_alarm_memory import resemblances
from ltm.results.overview import load_outcomes
from ltm.store.decision import Decision
from ltm.store.results import ResultsFolder

# So lax that there are false events to reject.
SETTINGS = ltm.Settings(detectors=("covariance",), alpha=0.05, keep_signals=False)


def memory(study: Study) -> Iterator[str]:
    folder = ltm.screen(study.cohorts / "spliced", study.work / "memory", SETTINGS, workers=study.workers).path
    seizures = {each.entry.source: each.seizures for each in study.recordings("spliced")}
    results, counts = ResultsFolder.open(folder), Counter()
    for _, own in groupby(load_outcomes(results), lambda outcome: outcome.entry.patient):
        outcomes = list(own)
        for place, outcome in enumerate(outcomes):
            entry, blank = outcome.entry, Decision(fingerprint=outcome.record.fingerprint)
            for number, event in enumerate(outcome.events):
                verdict = "confirmed" if spans.intersect([event.span], seizures[entry.source]) else "rejected"
                counts[verdict, (entry.recording, event.span) in resemblances(results, outcomes)] += 1
                made = replace(blank, mark=str(number), onset_s=event.onset_s, duration_s=event.duration_s)
                outcomes[place] = replace(outcome, history=[*outcomes[place].history, replace(made, verdict=verdict)])
    for verdict, name in {"rejected": "false events", "confirmed": "events on seizures"}.items():
        yield f"{counts[verdict, True]} of {counts[verdict, True] + counts[verdict, False]} {name} had been moved down"
