"""`ltm train`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ltm.api.training import train
from ltm.cli import options

if TYPE_CHECKING:
    from ltm.training.combined.train import CombinedTraining
    from ltm.training.train import Training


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
    add(
        "--detector",
        required=True,
        metavar="NAME",
        help="combined, hybrid or meier for any patient; knn or filterbank for one",
    )
    add("-o", "--output", type=Path, required=True, metavar="MODEL", help="the file to write")
    add(
        "--labels",
        action="append",
        type=Path,
        default=[],
        metavar="PATH",
        help="a label file, a folder of them, or reviewed results\n(default: beside each recording)",
    )
    add(
        "--published",
        action="store_true",
        default=None,
        help="hybrid or knn as in its publication;\nhybrid then suits clips too short to have a background",
    )
    add("--credit", action="append", metavar="TEXT", help="a source of the data, to be named in the model")
    options.add_workers(parser)
    options.add_channels(parser)
    add = parser.add_argument_group("hybrid").add_argument
    add("--epoch", dest="epoch_s", type=int, metavar="S", help="2 to 60 (default: 5)")
    add("--ica", action="store_true", default=None, help="first take out eye and heart components")
    add("--no-topology", dest="topology", action="store_false", default=None, help="leave out the landscape")
    add = parser.add_argument_group("combined").add_argument
    add("--fine-tune", action="store_true", default=None, help="start from the shipped weights, and not from nothing")
    add("--combined-weights", metavar="FILE", help="other weights to fine-tune")
    options.add_patients(parser)
    options.add_reading(parser)


def _train(arguments: argparse.Namespace) -> int:
    from ltm.training.train import Training

    chosen = {
        name: getattr(arguments, name) for name in ("epoch_s", "ica", "topology", "published", "fine_tune", "credit")
    }
    training = train(
        arguments.inputs,
        arguments.detector,
        arguments.output,
        options.settings_from(arguments),
        labels=arguments.labels,
        workers=arguments.workers,
        progress=True,
        **{name: value for name, value in chosen.items() if value is not None},
    )
    if isinstance(training, Training):
        lines = [
            *_description(training),
            "",
            *_figures(training),
            *_importance(training),
            "",
            f"Plots: {arguments.output}.html",
            f"Model: {arguments.output}",
        ]
    else:
        lines = [
            *_combined(training),
            "",
            *_figures(training),
            "",
            f"Use it with --combined-weights {arguments.output}",
        ]
    print("\n".join(map(options.printable, lines)))
    return 1 if any(each.failed for each in training.left_out) else 0


def _description(training: "Training") -> list[str]:
    model, method = training.model, training.model.method
    files, failed = model.about["fitted_to"], sum(each.failed for each in training.left_out)
    hours = sum(each["seizure_s"] + each["background_s"] for each in files) / 3600
    lines = [
        f"Fitted {method.name} to {sum(each['seizures'] for each in files)} seizures in {hours:.2f} labelled hours.",
        f"Files: {len(files)} used, {len(training.left_out) - failed} skipped, {failed} failed.",
        f"Patients: {', '.join(model.patients)}",
        f"Channels: {', '.join(method.channels) or 'any'}",
        f"Threshold: {model.threshold:g}, after a running median of {method.smoothing_s:g} s.",
    ]
    if counts := model.about.get("seizures_by_class"):
        said = (f"{name} {count}{' (too few)' * (name not in method.classes)}" for name, count in counts.items())
        lines.append(f"Seizures by class: {', '.join(said)}.")
    if orders := {name: order for name, order in vars(method).items() if name.endswith("_order")}:
        ecg = f"{orders['ecg_order']} for ECG" if orders["ecg_order"] else "no readable ECG, so it uses EEG alone"
        lines.append(f"Order of the moving average: {orders['eeg_order']} for EEG; {ecg}.")
    return lines


def _combined(training: "CombinedTraining") -> list[str]:
    about, failed = training.model.fitted_to, sum(each.failed for each in training.left_out)
    return [
        f"{'Fine-tuned' if 'fine_tuned_from' in about else 'Fitted'} combined to {about['hours']} labelled hours of "
        f"{about['people']} people; {len(training.left_out) - failed} files skipped, {failed} failed.",
        "α was set on all folds' held-out scores together, which flatters the figures below a little.",
    ]


def _figures(training: "Training | CombinedTraining") -> list[str]:
    from ltm.training.validation import Tally

    rows = [*training.folds, ("all", sum((tally for _, tally in training.folds), Tally()))]
    width = max(len("held out"), *(len(name) for name, _ in rows))
    return [
        f"Cross-validated by {training.split_by}; the last four figures are by second.",
        f"{'held out':{width}}  seizures found  false events  precision  recall  specificity    F1",
        *(
            f"{name:{width}}  {f'{tally.found} of {tally.seizures}':>14}  {tally.false_events:12}  "
            f"{tally.precision:9.2f}  {tally.recall:6.2f}  {tally.specificity:11.3f}  {tally.f1:4.2f}"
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
