"""What an export is made from: the results as they are, or in disguise, and the way back to their samples."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ltm.archive.stored import StoredRecording
from ltm.clinical.outcome import Outcome
from ltm.clinical.overview import Overview
from ltm.export.disguise import BlankedSource, Disguise
from ltm.export.key import Key
from ltm.io.csv_table import csv_bytes
from ltm.recording import Source
from ltm.store.files import write_atomically
from ltm.store.results import ResultsFolder


@dataclass(frozen=True)
class Material:
    overview: Overview  # all that may be written
    originals: dict[str, Outcome]  # by the recording's id in `overview`
    disguise: Disguise | None = None
    failures: list[str] = field(default_factory=list)  # what could not be written, for the user's eyes only

    @classmethod
    def load(cls, results: ResultsFolder, key: Key | None = None, covariates: Sequence[str] = ()) -> "Material":
        overview = Overview.load(results)
        if key is None:
            return cls(overview, {outcome.entry.recording: outcome for outcome in overview.outcomes})
        disguise = Disguise(key)
        originals = {disguise.recording(outcome.entry): outcome for outcome in overview.outcomes}
        return cls(disguise.overview(overview, covariates), originals, disguise)

    def stored(self, outcome: Outcome) -> StoredRecording:
        original = self.originals[outcome.entry.recording]
        return StoredRecording(self.overview.results, original.entry, original.record)

    def source(self, outcome: Outcome) -> Source:
        """Raises InputError where neither a store nor the file is at hand."""
        stored = self.stored(outcome)
        if self.disguise is None:
            return stored.source
        channels = stored.eeg.montage.channels if stored.record.channels else ()
        analysed = {index for channel in channels for index, _ in channel.terms}
        return BlankedSource.of(stored.source, self.disguise.info(stored.info, stored.entry.patient), analysed)

    def fail(self, outcome: Outcome, cause: str) -> None:
        self.failures.append(f"{self.originals[outcome.entry.recording].entry.source}: {cause}")

    def write_pseudonyms(self) -> None:
        """The table that leads from an export back to its patients. It stays beside the key."""
        disguise = self.disguise
        if disguise is None or not self.originals:
            return
        rows = [
            {
                "patient_pseudonym": disguise.patient(original.entry.patient),
                "recording_pseudonym": pseudonym,
                "patient": original.entry.patient,
                "recording": original.entry.recording,
                "source": original.entry.source,
                "shift_days": disguise.key.shift(original.entry.patient).days,
            }
            for pseudonym, original in self.originals.items()
        ]
        write_atomically(disguise.key.table, csv_bytes(list(rows[0]), rows))
