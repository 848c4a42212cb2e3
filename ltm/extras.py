"""The libraries of the optional extras."""

import importlib
from importlib.util import find_spec
from types import ModuleType

from ltm.errors import UsageError

_PACKAGES = {"sklearn": "scikit-learn", "imblearn": "imbalanced-learn"}


def require(*modules: str, extra: str = "learn") -> None:
    """Fail with an install hint before any work is done. Nothing is imported."""
    if missing := [_PACKAGES.get(module, module) for module in modules if find_spec(module) is None]:
        raise UsageError(f"this needs {' and '.join(missing)}: pip install 'ltm[{extra}]'")


def optional(module: str) -> ModuleType:
    require(module.partition(".")[0])
    return importlib.import_module(module)
