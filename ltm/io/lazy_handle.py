"""Something costly that a source needs, but that must not travel with it to a worker."""

import threading
from collections.abc import Callable
from typing import Any

_loading = threading.Lock()  # one for all: MNE's level of logging is shared, and a MAT file takes much memory to unpack


class LazyHandle:
    """Loads on the first call and keeps the result. It pickles as its recipe alone."""

    def __init__(self, load: Callable[[], Any]) -> None:
        self._load, self._value = load, None

    def __call__(self) -> Any:
        if self._value is None:
            with _loading:
                if self._value is None:
                    self._value = self._load()
        return self._value

    def __reduce__(self) -> tuple[type, tuple[Callable[[], Any]]]:
        return LazyHandle, (self._load,)
