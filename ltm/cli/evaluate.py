"""`ltm evaluate`."""

import argparse
import json
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ltm.api.training import evaluate
from ltm.cli import options
from ltm.settings import Settings
from ltm.store.layout import EVALUATION

_LISTED = 20


def add_evaluate(commands: Any) -> None:
    summary, example = "compare results with reference labels", "ltm evaluate results --labels seizures.xlsx"
    parser = options.add_command(commands, "evaluate", _evaluate, summary, example)
    parser.add_argument("results", type=Path, metavar="RESULTS")
    parser.add_argument("--labels", action="append", type=Path, metavar="PATH", help="default: beside each recording")
    parser.add_argument("--detector", action="append", metavar="NAME", help="default: each that ran")
    parser.add_argument("-o", "--output", type=Path, metavar="FOLDER", help="default: RESULTS/evaluation")
    parser.add_argument("--json", action="store_true", help="print every figure, for a program")
    parser.add_argument("--encoding", help=f"of label files that are not UTF-8 (default: {Settings.encoding})")


def _evaluate(arguments: argparse.Namespace) -> int:
    folder = arguments.output or arguments.results.absolute() / EVALUATION
    evaluation = evaluate(
        arguments.results,
        arguments.labels or (),
        detectors=arguments.detector or (),
        encoding=options.settings_from(arguments).encoding,
        output=folder,
    )
    for problem in evaluation["problems"]:
        print(options.printable(f"ltm: left out: {problem}"), file=sys.stderr)
    if arguments.json:
        print(json.dumps(evaluation, indent=1))
    else:
        print("\n".join(map(options.printable, _lines(evaluation))))
        print(f"Figures by person, and the plot: {folder}")
    return 1 if evaluation["problems"] else 0


def _lines(evaluation: dict[str, Any]) -> Iterator[str]:
    for name, found in evaluation["detectors"].items():
        pooled, means = found["pooled"], found["mean_over_people"]
        yield (
            f"{name}: {pooled['recordings']} labelled recordings of {len(found['people'])} people, "
            f"{pooled['hours']:.1f} h, of which {pooled['analysed_hours']:.1f} h analysed"
        )
        if pooled["unscreened"]:
            yield f"  {pooled['unscreened']} were not screened; their seizures count as missed"
        yield f"  By event     {pooled['hits']} of {pooled['seizures']}, sensitivity {_shown(pooled, 'sensitivity')}"
        yield f"               {pooled['false']} false, {_shown(pooled, 'false_per_24h_analysed', 1)} per 24 h analysed"
        yield f"               median onset error {_shown(pooled, 'onset_error_median_s', 1)} s"
        yield "  By second    " + ", ".join(f"{count.upper()} {pooled[count]}" for count in ("tp", "fp", "fn", "tn"))
        rates = {"TPR": "tpr", "FPR": "fpr", "accuracy": "accuracy", "F1": "f1_by_second"}
        yield "               " + ", ".join(f"{label} {_shown(pooled, key)}" for label, key in rates.items())
        yield f"  Per person   mean sensitivity {_shown(means, 'sensitivity')}, mean F1 {_shown(means, 'f1_by_second')}"
    if unlabelled := evaluation["unlabelled"]:
        yield f"{len(unlabelled)} recordings are unlabelled and were left out, such as {unlabelled[0]}"
    for taken, title in ((True, "Notes taken as labels"), (False, "Notes that mention a seizure, and were not taken")):
        if texts := Counter(note["text"] for note in evaluation["notes"] if note["taken"] == taken):
            listed = ", ".join(f"{text!r} × {count}" for text, count in texts.most_common(_LISTED))
            yield f"{title}: {listed}{'; --json lists them all' * (len(texts) > _LISTED)}"
    yield "Intervals are 95 %."


def _shown(figures: dict[str, Any], name: str, digits: int = 3) -> str:
    if figures[name] is None:
        return "–"
    interval = figures.get(f"{name}_interval")
    return f"{figures[name]:.{digits}f}" + (
        f" ({interval[0]:.{digits}f} to {interval[1]:.{digits}f})" if interval else ""
    )
