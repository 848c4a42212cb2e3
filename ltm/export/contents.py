"""What an export is made from: the results as they are, or pseudonymised, and the way back to their samples."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ltm.clinical.outcome import Outcome
from ltm.export.key import Key
from ltm.export.pseudonymise import BlankedSource, Pseudonymiser
from ltm.io.tables.csv_writer import csv_bytes
from ltm.recording import Source
from ltm.results.overview import Overview
from ltm.results.recording import StoredRecording
from ltm.store.files import write_atomically
from ltm.store.results import ResultsFolder


@dataclass(frozen=True)
class Contents:
    overview: Overview  # all that may be written
    originals: dict[str, Outcome]  # by the recording's id in `overview`
    pseudonymiser: Pseudonymiser | None = None
    failures: list[str] = field(default_factory=list)  # what could not be written, for the user's eyes only

    @classmethod
    def load(cls, results: ResultsFolder, key: Key | None = None, covariates: Sequence[str] = ()) -> "Contents":
        overview = Overview.load(results)
        if key is None:
            return cls(overview, {outcome.entry.recording: outcome for outcome in overview.outcomes})
        pseudonymiser = Pseudonymiser(key)
        originals = {pseudonymiser.recording(outcome.entry): outcome for outcome in overview.outcomes}
        return cls(pseudonymiser.overview(overview, covariates), originals, pseudonymiser)

    def stored(self, outcome: Outcome) -> StoredRecording:
        original = self.originals[outcome.entry.recording]
        return StoredRecording(self.overview.results, original.entry, original.record)

    def source(self, outcome: Outcome) -> Source:
        """Raises InputError where neither a store nor the file is at hand."""
        stored = self.stored(outcome)
        if self.pseudonymiser is None:
            return stored.source
        channels = stored.eeg.montage.channels if stored.record.channels else ()
        analysed = {index for channel in channels for index, _ in channel.terms}
        return BlankedSource.of(stored.source, self.pseudonymiser.info(stored.info, stored.entry.patient), analysed)

    def fail(self, outcome: Outcome, cause: str) -> None:
        self.failures.append(f"{self.originals[outcome.entry.recording].entry.source}: {cause}")

    def write_pseudonyms(self) -> None:
        """The table that leads from an export back to its patients. It stays beside the key."""
        pseudonymiser = self.pseudonymiser
        if pseudonymiser is None or not self.originals:
            return
        rows = [
            {
                "patient_pseudonym": pseudonymiser.patient(original.entry.patient),
                "recording_pseudonym": pseudonym,
                "patient": original.entry.patient,
                "recording": original.entry.recording,
                "source": original.entry.source,
                "shift_days": pseudonymiser.key.shift(original.entry.patient).days,
            }
            for pseudonym, original in self.originals.items()
        ]
        write_atomically(pseudonymiser.key.table, csv_bytes(list(rows[0]), rows))
