"""Find the reference labels of a recording. One without any is unlabelled, never seizure-free."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from pathlib import Path

from ltm import spans
from ltm.errors import InputError, UsageError
from ltm.io.electrodes import electrodes
from ltm.io.labels.files import COLUMNS, TUSZ_SUFFIXES, Listing, Mark, read_label_file
from ltm.io.labels.notes import read_notes
from ltm.io.labels.times import Clock
from ltm.io.tables.decoding import decode_text
from ltm.io.tables.file_names import FileNames
from ltm.io.tables.reader import PATIENT_HEADERS, SUFFIXES, NoSuchColumns, plain, read_small_file
from ltm.io.vendors.companions import is_persyst_recording, sibling
from ltm.io.vendors.persyst import comments
from ltm.recording import Annotation, ReadOptions
from ltm.spans import Span

_OWN_FILE = re.compile(
    r"(?i)(.*?)(?:[_.-](?:events|labels|seizures|annotations)\.(?:tsv|csv|xlsx|txt)|\.\w+\.seizures|\.csv_bi|\.tse(?:_bi)?)"
)
_LIST_FILE = re.compile(r"(?i).*summary\.txt|seizures-list.*\.txt|(?:labels|seizures)\.(?:tsv|csv|xlsx)")
_HEAD_BYTES = 2**16


@dataclass(frozen=True)
class Labels:
    seizures: list[Span]  # sorted; empty where the recording is labelled seizure-free
    origin: str
    recorded_s: float | None = None
    taken: list[Annotation] = field(default_factory=list)  # the notes that it rests on, if it rests on notes


def is_label_file(path: Path) -> bool:
    return bool(_OWN_FILE.fullmatch(path.name) or _LIST_FILE.fullmatch(path.name))


def lists_labels_or_patients(path: Path, encoding: str) -> bool:
    """Whether a text file's headings are those of a list of seizures, files or patients, whatever its name."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            head = decode_text(file.read(_HEAD_BYTES), encoding)
    except OSError:
        return False
    if re.search(r"(?im)^\s*(number of seizures in file|seizure\s*\d*\s*start time)\s*:", head):
        return True
    for line in head.splitlines()[:20]:
        cells = re.split(r"[\t;,|]", line.replace('"', ""))
        headers = set(map(plain, cells))
        has = {name for name, aliases in COLUMNS.items() if headers.intersection(aliases)}
        lists_seizures = "onset" in has and bool(has & {"end", "duration"})
        # A table of samples may have a column of patients too, but it is far longer.
        lists_patients = len(cells) > 1 and headers.intersection(PATIENT_HEADERS) and path.stat().st_size < 2**20
        if lists_seizures or (lists_patients and ("file" in has or _is_first_column_unique(head, line))):
            return not any(map(electrodes, cells))
    return False


def _is_first_column_unique(text: str, header: str) -> bool:
    """As it is where each row is a patient. A plain "id" beside signals numbers the samples."""
    names = [re.split(r"[\t;,|]", line)[0] for line in text[text.index(header) :].splitlines() if line.strip()]
    is_numbering = plain(names[0]) == "id" and len(names) > 100 and names[1].strip().isdigit()
    return plain(names[0]) in PATIENT_HEADERS and len(set(names)) > len(names) / 2 and not is_numbering


class LabelFinder:
    """Looks in the given files and folders or, with none, beside each recording; and last in its own annotations."""

    def __init__(
        self, paths: Sequence[Path] = (), encoding: str = ReadOptions.encoding, only_recording: bool = False
    ) -> None:
        """With `only_recording`, a given table that names no file is taken to be about that recording."""
        self._read = cache(lambda path: read_label_file(path, encoding))
        self._names = cache(lambda path: FileNames(self._read(path)))
        self._index_of_folder = cache(
            lambda folder: _Index(each for each in _files(folder, "*") if is_label_file(each))
        )
        self._only_recording, self._given, self._encoding = only_recording, bool(paths), encoding
        self._named = [path for path in paths if not path.is_dir()]
        for path in self._named:
            if not path.exists():
                raise UsageError(f"{path}: no such file or folder")
            if "" in self._read(path) and not only_recording and not _OWN_FILE.fullmatch(path.name):
                raise UsageError(f"{path} does not say which recording each row is about; add a column 'file'")
        found = (each for path in paths if path.is_dir() for each in _files(path, "**/*"))
        self._index = _Index(
            [*self._named, *(each for each in found if each.suffix.lower() in (*SUFFIXES, ".seizures", *TUSZ_SUFFIXES))]
        )

    def find(
        self, source: Path, start: datetime | None, span_s: float, annotations: Sequence[Annotation] = ()
    ) -> Labels | None:
        """Raises InputError where labels exist but cannot be read, or do not fit the recording."""
        index = self._index if self._given else self._index_of_folder(source.parent)
        for path, listing in self._listings(index, source):
            try:
                return Labels(_resolve(listing.marks, start, span_s), str(path), listing.recorded_s)
            except ValueError as error:
                raise InputError(path, f"{source.name}: {error}") from error
        try:
            return _from_notes(self.notes(source, annotations), f"the annotations of {source}", start, span_s)
        except ValueError as error:
            raise InputError(source, str(error)) from error

    def notes(self, source: Path, annotations: Sequence[Annotation]) -> list[Annotation]:
        """The recording's own, and those that Persyst keeps beside a file that was read in it."""
        beside = sibling(source, ".lay") or sibling(source.with_name(f"{source.name}.lay"), ".lay")
        if not beside or is_persyst_recording(beside):
            return list(annotations)
        return list(dict.fromkeys([*annotations, *comments(decode_text(read_small_file(beside), self._encoding))]))

    def _listings(self, index: "_Index", source: Path) -> Iterator[tuple[Path, Listing]]:
        # One that lies beside another recording of this name is about that one.
        own = [
            path
            for path in index.own.get(_stem(source.stem), [])
            if path.parent.name == source.parent.name or not path.with_name(source.name).exists()
        ]
        if len({path.parent for path in own}) > 1:  # the same name under several patients
            own = [path for path in own if path.parent.name == source.parent.name]
        for path in [*own, *index.lists, *(self._named if self._only_recording else ())]:
            try:
                listings = self._read(path)
            except NoSuchColumns:
                if is_label_file(path):
                    raise
                continue
            if "" in listings and (path in own or (self._only_recording and path in self._named and not index.own)):
                yield path, listings[""]
            elif names := self._names(path).spellings(source):
                marks = [mark for name in names for mark in listings[name].marks]
                yield path, Listing(marks, listings[names[0]].recorded_s)


class _Index:
    def __init__(self, paths: Iterator[Path] | Sequence[Path]) -> None:
        self.own: dict[str, list[Path]] = {}  # by the stem of the recording that they are named after
        self.lists: list[Path] = []
        for path in paths:
            if named := _OWN_FILE.fullmatch(path.name):
                self.own.setdefault(_stem(named[1]), []).append(path)
            if not named or path.suffix.lower() in (".csv", ".xlsx", ".txt"):
                self.lists.append(path)


def _files(folder: Path, pattern: str) -> list[Path]:
    return sorted(path for path in folder.glob(pattern) if not path.name.startswith(("._", "~$")) and path.is_file())


def _stem(stem: str) -> str:
    return re.sub(r"(_i?eeg)?(\.[eb]df)?$", "", stem.casefold())


def _resolve(marks: Sequence[Mark], start: datetime | None, span_s: float) -> list[Span]:
    seizures = []
    for mark in marks:
        onset = mark.onset.elapsed_s(start, span_s) if isinstance(mark.onset, Clock) else mark.onset
        if mark.duration_s is not None:
            end = onset + mark.duration_s
        elif isinstance(mark.end, Clock):
            end = mark.end.elapsed_s(start, span_s, max(onset, 1e-9))
        else:
            end = mark.end or 0.0
        if end <= onset:
            raise ValueError(f"the seizure at {onset:g} s does not end after it begins")
        if onset < -1 or end > span_s + 1:
            place = f"the seizure from {onset:g} to {end:g} s lies outside the recording, which ends at {span_s:g} s"
            is_time_of_day = isinstance(mark.onset, Clock) and not mark.onset.days
            raise ValueError(
                place + "; if its times count from the start, head them 'onset (elapsed)'" * is_time_of_day
            )
        seizures.append((max(0.0, onset), min(end, span_s)))
    return spans.union(seizures)


def _from_notes(notes: Sequence[Annotation], origin: str, start: datetime | None, span_s: float) -> Labels | None:
    reading = read_notes(notes)
    seizures = _resolve([Mark(*span) for span in reading.seizures], start, span_s)
    return Labels(seizures, origin, taken=reading.taken) if seizures else None
