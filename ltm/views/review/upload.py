"""The page that takes a file, screens it, and leads on to its review."""

import base64
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from ltm.errors import InputError, UsageError
from ltm.settings import DEFAULT_DETECTORS
from ltm.views.review import uploads
from ltm.views.review.choices import MODEL_SUFFIX, OFFERED, options_for, settings_in
from ltm.views.review.page import Page
from ltm.views.review.uploads import Upload
from ltm.views.review.visit import Visit


class UploadPage(Page):
    template = "upload"
    limits, offered = uploads, OFFERED

    def __init__(self, visit: Visit) -> None:
        self.upload: Upload | None = None
        self.is_sent = False
        self._options: list[str] = []
        uploads.remove_abandoned()
        super().__init__(replace(visit, upload=None))

    @property
    def holds_upload(self) -> bool:
        return self.upload is not None

    def title(self) -> str:
        return "Open a file"

    def state(self) -> dict[str, object]:
        return {"modes": ["uploading"] * bool(self.upload)}

    def on_begin(self, files: list[tuple[str, int]], fields: Mapping[str, str]) -> None:
        self.on_cancel()
        self._options = _options(fields, any(name.endswith(MODEL_SUFFIX) for name, _ in files))
        self.upload = Upload(files, fields["patient"])
        self.upload.hold_for_session()

    def on_piece(self, index: int, text: str) -> None:
        with self._or_nothing() as upload:
            upload.write(index, base64.b64decode(text))

    def on_unreadable(self, name: str) -> None:
        self.on_cancel()
        raise InputError(name, "the browser cannot read it; it may have been moved or changed")

    def on_screen(self) -> None:
        with self._or_nothing() as upload:
            upload.screen(self._options)
            self.is_sent = True

    def on_poll(self) -> None:
        if self.upload and self.is_sent and not self.upload.is_screening:
            with self._or_nothing() as upload:
                first, *more = upload.readable()
                visit = replace(self.visit, upload=upload)
                self.go_to = visit.link(page="worklist") if more else visit.link(recording=first)

    def on_cancel(self) -> None:
        if self.upload:
            self.upload.remove()
        self.upload, self.is_sent = None, False

    @contextmanager
    def _or_nothing(self) -> Iterator[Upload]:
        """An upload that fails leaves nothing behind."""
        if self.upload is None:
            raise UsageError("The upload was cancelled.")
        try:
            yield self.upload
        except Exception:
            self.on_cancel()
            raise


def _options(fields: Mapping[str, str], has_model: bool) -> list[str]:
    """For `ltm screen`, once they are checked. A model's own detector comes first by itself."""
    detectors = dict.fromkeys([fields.get("detector", DEFAULT_DETECTORS[0]), *DEFAULT_DETECTORS])
    checked = settings_in(fields, detectors=tuple(detectors))
    return [*options_for(checked), *(f"--detector={name}" for name in checked.detectors if not has_model)]
