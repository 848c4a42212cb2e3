"""All that a results folder says, as of now."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass

from ltm.clinical.cohort import Covariates, cohort_tables
from ltm.clinical.outcome import Outcome
from ltm.clinical.review_tables import decisions_table, marks_table, second_readings_table
from ltm.clinical.tables import Table, events_table, findings_table, hourly_table, recordings_table
from ltm.clinical.timeline import Patient
from ltm.errors import UsageError
from ltm.io.tables.csv_writer import csv_bytes
from ltm.io.tables.parquet_writer import parquet_bytes
from ltm.results.patients import join_patients
from ltm.store.decision import Decision
from ltm.store.decisions import DecisionLog
from ltm.store.files import write_together
from ltm.store.results import Record, ResultsFolder


@dataclass(frozen=True)
class Overview:
    results: ResultsFolder
    outcomes: list[Outcome]  # by source
    patients: list[Patient]
    covariates: Covariates

    @classmethod
    def load(
        cls, results: ResultsFolder, records: Mapping[str, Record] | None = None, blind_reader: str = ""
    ) -> "Overview":
        patients = join_patients(results, load_outcomes(results, records, blind_reader))
        outcomes = sorted(
            (each for patient in patients for each in patient.outcomes), key=lambda each: each.entry.source
        )
        return cls(results, outcomes, patients, results.covariates())

    def recording_tables(self) -> dict[str, Table]:
        return {
            "events": events_table(self.outcomes),
            "findings": findings_table(self.outcomes),
            "burden_by_hour": hourly_table(self.outcomes),
            "decisions": decisions_table(self.outcomes),
            "review_marks": marks_table(self.outcomes),
            "second_readings": second_readings_table(self.patients),
            "recordings": recordings_table(self.outcomes),
        }

    def cohort_tables(self) -> dict[str, Table]:
        return cohort_tables(self.patients, self.covariates)

    def write_tables(self) -> None:
        """Call it within `results.publishing()`."""
        cohort = self.cohort_tables()
        files = {f"{name}.parquet": parquet_bytes(table.columns, table.rows) for name, table in cohort.items()}
        for name, table in (cohort | self.recording_tables()).items():
            files[f"{name}.csv"] = csv_bytes(list(table.columns), table.rows)
        DecisionLog(self.results.path).check_not_lost()
        write_together({self.results.path / name: content for name, content in files.items()})


def load_outcomes(
    results: ResultsFolder, records: Mapping[str, Record] | None = None, blind_reader: str = ""
) -> list[Outcome]:
    """Every catalogued file. `records` spares reading again those that the caller holds."""
    histories: dict[str, list[Decision]] = {}
    for decision in DecisionLog(results.path).history():
        histories.setdefault(decision.recording, []).append(decision)
    return [
        Outcome(
            entry,
            (records or {}).get(entry.recording) or results.record(entry.recording),
            histories.get(entry.recording, []),
            blind_reader=blind_reader,
        )
        for entry in results.entries()
    ]


def load_patient(results: ResultsFolder, name: str, blind_reader: str = "") -> Patient:
    """Without reading any other patient's files."""
    entries, log = results.entries(), DecisionLog(results.path)
    if not any(entry.patient == name for entry in entries):
        close = difflib.get_close_matches(name, sorted({entry.patient for entry in entries}), 1)
        raise UsageError(
            f"there is no patient {name!r} in {results.path}; "
            + (f"did you mean {close[0]!r}?" if close else "see patients.csv")
        )
    outcomes = [
        Outcome(entry, results.record(entry.recording), log.history(entry.recording), (), blind_reader)
        for entry in entries
        if entry.patient == name
    ]
    return join_patients(results, outcomes)[0]
