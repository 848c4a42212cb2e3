"""The secret behind pseudonyms and date shifts. It stays with the results that were exported."""

import hmac
import os
import re
import secrets
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path

from ltm.errors import UsageError

_SHIFT_DAYS = (365, 3652)


@dataclass(frozen=True)
class Key:
    path: Path
    secret: bytes = field(repr=False)

    @classmethod
    def open(cls, path: Path) -> "Key":
        """The key in this file, which is made if there is none. One that is there is never replaced."""
        try:
            if not path.exists():
                with open(path, "x", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                    file.write(secrets.token_hex(32) + "\n")
                    file.flush()
                    os.fsync(file.fileno())
            with path.open("rb") as stored:
                text = stored.read(128).strip()
        except OSError as error:
            raise UsageError(f"the key cannot be kept in {path}: {error.strerror}; name another with --key") from error
        if not re.fullmatch(rb"[0-9a-f]{64}", text):
            raise UsageError(f"{path} is not a key that ltm made; restore it, or name a new file with --key")
        return cls(path, bytes.fromhex(text.decode()))

    @property
    def table(self) -> Path:
        """Where the pseudonyms are listed beside the names."""
        return self.path.with_name(f"{self.path.name}.pseudonyms.csv")

    def code(self, purpose: str, text: str) -> str:
        """The same for the same text, and meaningless without the secret."""
        message = f"{purpose}\0{text}".encode(errors="surrogatepass")
        return hmac.digest(self.secret, message, "sha256").hex()[:16]

    def shift(self, patient: str) -> timedelta:
        """Whole days into the past, so that the time of day and the time between a patient's files are kept."""
        least, most = _SHIFT_DAYS
        return -timedelta(days=least + int(self.code("shift", patient), 16) % (most - least))
