"""`ltm train`."""

import argparse
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ltm.cli import options
from ltm.errors import UsageError
from ltm.settings import FITTED_DETECTORS, check_choice, read_model_file

if TYPE_CHECKING:
    from ltm.archive.training import Training


def add_train(commands: Any) -> None:
    parser = options.add_command(
        commands,
        "train",
        _train,
        "fit a detector to labelled or reviewed recordings",
        "ltm train archive/ann --detector filterbank -o ann.model",
    )
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="a file, a folder to search, or reviewed results")
    add("--detector", required=True, metavar="NAME", help="hybrid for any patient; knn or filterbank for one")
    add("-o", "--output", type=Path, required=True, metavar="MODEL", help="the file to write")
    add(
        "--labels",
        action="append",
        type=Path,
        default=[],
        metavar="PATH",
        help="a label file, a folder of them, or reviewed results\n(default: beside each recording)",
    )
    options.add_workers(parser)
    options.add_channels(parser)
    add = parser.add_argument_group("hybrid").add_argument
    add("--epoch", dest="epoch_s", type=int, metavar="S", help="2 to 60 (default: 5)")
    add("--ica", action="store_true", default=None, help="first take out eye and heart components")
    add("--no-topology", dest="topology", action="store_false", default=None, help="leave out the landscape")
    add(
        "--published",
        action="store_true",
        default=None,
        help="each channel's own levels, as published; for clips too short to have a background",
    )
    options.add_patients(parser)
    options.add_reading(parser)


def _train(arguments: argparse.Namespace) -> int:
    check_choice("detector to train", arguments.detector, FITTED_DETECTORS)
    chosen = {name: getattr(arguments, name) for name in ("epoch_s", "ica", "topology", "published")}
    chosen = {name: value for name, value in chosen.items() if value is not None}
    if chosen and arguments.detector != "hybrid":
        raise UsageError("--epoch, --ica, --no-topology and --published are for hybrid alone")
    settings, output = options.settings_from(arguments), arguments.output
    _check_output(output)

    from ltm.archive.training import train
    from ltm.detectors.methods import Hybrid
    from ltm.detectors.model import save_model

    training = train(
        arguments.inputs, arguments.detector, arguments.labels, settings, Hybrid(**chosen), arguments.workers, True
    )
    output.parent.mkdir(parents=True, exist_ok=True)
    save_model(training.model, output)
    for line in [*_description(training), "", *_figures(training), *_importance(training), "", f"Model: {output}"]:
        print(options.printable(line))
    return 1 if any(each.failed for each in training.left_out) else 0


def _check_output(path: Path) -> None:
    """Before the work, so that a slip costs neither the work nor another file."""
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise UsageError(f"a model cannot be written to {folder}")
    if path.exists() and not (path.is_file() and path.stat().st_size == 0):
        try:
            read_model_file(path)
        except UsageError:
            raise UsageError(f"{path} exists and is not a model; choose another name") from None


def _description(training: "Training") -> list[str]:
    model, method = training.model, training.model.method
    files, failed = model.about["fitted_to"], sum(each.failed for each in training.left_out)
    hours = sum(each["seizure_s"] + each["background_s"] for each in files) / 3600
    lines = [
        f"Fitted {method.name} to {sum(each['seizures'] for each in files)} seizures in {hours:.2f} labelled hours.",
        f"Files: {len(files)} used, {len(training.left_out) - failed} skipped, {failed} failed.",
        f"Patients: {', '.join(model.patients)}",
        f"Channels: {', '.join(method.channels)}",
        f"Threshold: {model.threshold:g}, after a running median of {method.smoothing_s:g} s.",
    ]
    if orders := {name: order for name, order in vars(method).items() if name.endswith("_order")}:
        ecg = f"{orders['ecg_order']} for ECG" if orders["ecg_order"] else "no readable ECG, so it uses EEG alone"
        lines.append(f"Order of the moving average: {orders['eeg_order']} for EEG; {ecg}.")
    return lines


def _figures(training: "Training") -> list[str]:
    from ltm.learning.validation import Tally

    rows = [*training.folds, ("all", sum((tally for _, tally in training.folds), Tally()))]
    width = max(len("held out"), *(len(name) for name, _ in rows))
    return [
        f"Cross-validated by {training.split_by}; precision, recall and F1 are by second.",
        f"{'held out':{width}}  seizures found  false events  precision  recall    F1",
        *(
            f"{name:{width}}  {f'{tally.found} of {tally.seizures}':>14}  {tally.false_events:12}  "
            f"{tally.precision:9.2f}  {tally.recall:6.2f}  {tally.f1:4.2f}"
            for name, tally in rows
        ),
    ]


def _importance(training: "Training") -> list[str]:
    importance = training.model.about.get("importance")
    if not importance:
        return []
    lines = ["", "Feature importance, as a share of the forest's decrease in impurity:"]
    lines += [f"  {share:5.1%}  {name}" for name, share in list(importance["by_kind"].items())[:8]]
    return [*lines, f"  (the landscape has {importance['by_kind'].get('landscape', 0):.1%}; the model lists them all)"]
