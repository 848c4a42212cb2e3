"""Errors whose text is meant for the user. Anything else that is raised is a bug."""


class LtmError(Exception):
    """Base of every error that ltm raises on purpose."""


class UsageError(LtmError, ValueError):
    """A setting or argument is wrong; nothing was done."""


class InputError(LtmError):
    """A file cannot be read, or is damaged."""

    def __init__(self, path: object, cause: str) -> None:
        super().__init__(str(path), cause)
        self.path, self.cause = str(path), cause

    def __str__(self) -> str:
        return f"{self.path}: {self.cause}"


class NotScreenable(LtmError):
    """A sound file holds nothing that can be screened, at all or by one detector."""
