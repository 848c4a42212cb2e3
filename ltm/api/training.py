"""Fitting a detector, and comparing results with labels."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ltm.api.results import PathLike, Results
from ltm.errors import LtmError, UsageError
from ltm.extras import require
from ltm.settings import FITTED_DETECTORS, MAX_MODEL_BYTES, Settings, check_choice, read_model_file

if TYPE_CHECKING:
    from ltm.training.combined.train import CombinedTraining
    from ltm.training.train import Training

Paths = PathLike | Results | Iterable[PathLike | Results]

_OPTIONS = {"hybrid": ("epoch_s", "ica", "topology", "published"), "combined": ("fine_tune", "credit")}


def train(
    inputs: Paths,
    detector: str,
    output: PathLike,
    settings: Settings | None = None,
    *,
    labels: Paths = (),
    workers: int | None = None,
    progress: bool = False,
    **options: Any,
) -> "Training | CombinedTraining":
    """As `ltm train`: fit a detector to labelled or reviewed recordings, and write the model to `output`.

    `options` are hybrid's `epoch_s`, `ica` and `topology`, hybrid's and knn's `published`, combined's `fine_tune`,
    and `credit`. The result has the cross-validated `folds`, and the files that were `left_out`.
    """
    check_choice("detector to train", detector, (*FITTED_DETECTORS, "combined"))
    for name in options:
        check_choice("option", name, [name for names in _OPTIONS.values() for name in names])
    if detector not in ("hybrid", "knn") and "published" in options:
        raise UsageError("--published is for hybrid and knn alone")
    if detector != "hybrid" and (options.keys() - {"published"}) & set(_OPTIONS["hybrid"]):
        raise UsageError("--epoch, --ica and --no-topology are for hybrid alone")
    if detector != "combined" and "fine_tune" in options:
        raise UsageError("--fine-tune is for combined alone")
    _check_output(Path(output))
    credit = options.pop("credit", ())
    credit = [credit] if isinstance(credit, str) else list(credit)
    if detector == "combined":
        return _train_combined(
            _paths(inputs), _paths(labels), Path(output), settings or Settings(), workers, credit, **options
        )

    from ltm.detectors.fitted.methods import Hybrid
    from ltm.detectors.fitted.model import save_model
    from ltm.training.train import train as fit
    from ltm.views.training import write_training_plots

    training = fit(_paths(inputs), detector, _paths(labels), settings, Hybrid(**options), workers, progress)
    training = replace(training, model=replace(training.model, about={"data": credit, **training.model.about}))
    Path(output).parent.mkdir(parents=True, exist_ok=True)
    save_model(training.model, Path(output))
    write_training_plots(training.model, Path(f"{output}.html"))
    return training


def evaluate(
    results: PathLike | Results,
    labels: Paths = (),
    *,
    detectors: str | Iterable[str] = (),
    encoding: str = Settings.encoding,
    output: PathLike | None = None,
) -> dict[str, Any]:
    """The figures of `ltm evaluate --json`. Its tables and its plot are written only if `output` names a folder."""
    from ltm.store.results import ResultsFolder
    from ltm.training.evaluate import evaluate_results
    from ltm.views.evaluation import write_evaluation

    names = [detectors] if isinstance(detectors, str) else list(detectors)
    evaluation = evaluate_results(ResultsFolder.open(_paths(results)[0]), _paths(labels), names, encoding)
    if not evaluation["detectors"]:
        causes = "".join(f"; left out: {problem}" for problem in evaluation["problems"])
        raise LtmError(f"no recording has usable labels; put NAME_events.tsv beside each, or give --labels{causes}")
    if output is not None:
        write_evaluation(evaluation, Path(output))
    return evaluation


def _train_combined(
    inputs: list[Path],
    labels: list[Path],
    output: Path,
    settings: Settings,
    workers: int | None,
    credit: list[str],
    fine_tune: bool = False,
) -> "CombinedTraining":
    from ltm.detectors.combined.model import SHIPPED
    from ltm.store.files import write_json

    require("torch", extra="fit")
    from ltm.training.combined.train import train_combined

    start = Path(settings.combined_weights or SHIPPED) if fine_tune else None
    training = train_combined(inputs, labels, settings, start, credit, workers)
    output.parent.mkdir(parents=True, exist_ok=True)
    write_json(output, training.model.to_json(), durable=True)
    return training


def _paths(given: Paths) -> list[Path]:
    several = [given] if isinstance(given, str | os.PathLike | Results) else given
    return [each.path if isinstance(each, Results) else Path(each) for each in several]


def _check_output(path: Path) -> None:
    """Before the work, so that a slip costs neither the work nor another file."""
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise UsageError(f"a model cannot be written to {folder}")
    if path.exists() and not (path.is_file() and path.stat().st_size == 0):
        try:
            read_model_file(path)
        except UsageError:
            if not _holds_weights(path):
                raise UsageError(f"{path} exists and is not a model; choose another name") from None


def _holds_weights(path: Path) -> bool:
    from ltm.store.files import read_json

    try:
        return path.stat().st_size <= MAX_MODEL_BYTES and {"detector", "hidden"} <= set(read_json(path))
    except (LtmError, TypeError):
        return False
