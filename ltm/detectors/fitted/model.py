"""A fitted model, and its file: JSON with arrays of numbers in base64. Loading one runs no code."""

import base64
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from ltm.detectors.fitted.classifiers import Classifier
from ltm.detectors.fitted.methods import METHODS, Method
from ltm.errors import UsageError
from ltm.settings import MODEL_VERSION_KEY, read_model_file
from ltm.store.files import write_atomically
from ltm.store.layout import MODEL_VERSION, digest

SHIPPED = {name: Path(__file__).with_name(f"{name}.model") for name in ("hybrid", "meier")}

_DTYPES = ("<f4", "<f8", "<i4")
# What a setting amounts to in a file of format version 1, which lacks it.
_IN_VERSION_1: dict[str, dict[str, Any]] = {"hybrid": {"revision": 1}, "knn": {"published": False, "finer": False}}


@dataclass(frozen=True, eq=False)
class Model:
    method: Method
    classifier: Classifier
    threshold: float
    patients: tuple[str, ...]
    about: Mapping[str, Any] = field(default_factory=dict)  # what it was fitted to and how it did; no score reads it

    def digest(self) -> str:
        """Of all that its scores depend on."""
        return digest(self.method.name, _stated(self.method), _packed(self.classifier))


def save_model(model: Model, path: Path) -> None:
    content = {
        MODEL_VERSION_KEY: MODEL_VERSION,
        "detector": model.method.name,
        "channels": model.method.channels,
        "settings": {name: value for name, value in _stated(model.method).items() if name != "channels"},
        "threshold": model.threshold,
        "patients": model.patients,
        "about": model.about,
        "digest": model.digest(),
        "arrays": _packed(model.classifier),
    }
    write_atomically(path, json.dumps(content, indent=1, allow_nan=False).encode(), durable=True)


def load_model(path: Path | str) -> Model:
    content = read_model_file(path)
    if content[MODEL_VERSION_KEY] > MODEL_VERSION:
        raise UsageError(f"{path}: this model was written by a later ltm; upgrade to use it")
    try:
        model = _model_from(content)
        is_whole = model.digest() == content["digest"] and model.classifier.is_sound(model.method.width)
        is_whole = is_whole and model.classifier.class_count == len(model.method.classes)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        is_whole = False
    if not is_whole:
        raise UsageError(f"{path}: this model is damaged or was edited; fit it again with ltm train")
    return model


def _model_from(content: Mapping[str, Any]) -> Model:
    kind = METHODS[content["detector"]]
    settings = _IN_VERSION_1.get(content["detector"], {}) | dict(content["settings"])
    channels, patients = _texts(content["channels"]), _texts(content["patients"])
    if "channels" in (each.name for each in fields(kind)):
        settings["channels"] = channels
    if "classes" in settings:
        settings["classes"] = _texts(settings["classes"])
    method, threshold = kind(**settings), float(content["threshold"])
    if method.channels != channels or not 0 <= threshold <= 1:
        raise ValueError("the channels or the threshold do not fit")
    classifier = kind.classifier(**{name: _unpacked(each) for name, each in content["arrays"].items()})
    return Model(method, classifier, threshold, patients, dict(content["about"]))


def _stated(method: Method) -> dict[str, Any]:
    """Without what goes without saying, so that an older model keeps its digest, and its scores are not made again."""
    implied = _IN_VERSION_1.get(method.name, {}).items()
    return {name: value for name, value in asdict(method).items() if (name, value) not in implied}


def _texts(values: Any) -> tuple[str, ...]:
    if not isinstance(values, list) or not all(isinstance(each, str) for each in values):
        raise TypeError("not a list of names")
    return tuple(values)


def _packed(classifier: Classifier) -> dict[str, Any]:
    arrays = {name: array.astype(array.dtype.newbyteorder("<")) for name, array in vars(classifier).items()}
    return {
        name: {"dtype": array.dtype.str, "shape": array.shape, "base64": base64.b64encode(array.tobytes()).decode()}
        for name, array in arrays.items()
    }


def _unpacked(packed: Mapping[str, Any]) -> np.ndarray:
    if packed["dtype"] not in _DTYPES:
        raise ValueError("not an array of plain numbers")
    return np.frombuffer(base64.b64decode(packed["base64"]), packed["dtype"]).reshape(packed["shape"])
