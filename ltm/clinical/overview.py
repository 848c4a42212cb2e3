"""All that a results folder says, as of now."""

from collections.abc import Mapping
from dataclasses import dataclass

from ltm.clinical.cohort import Covariates, cohort_tables
from ltm.clinical.outcome import Outcome, load_outcomes
from ltm.clinical.tables import Table, decisions_table, events_table, hourly_table, recordings_table
from ltm.clinical.timeline import Patient, join_patients
from ltm.store.results import Record, ResultsFolder


@dataclass(frozen=True)
class Overview:
    results: ResultsFolder
    outcomes: list[Outcome]  # by source
    patients: list[Patient]
    covariates: Covariates

    @classmethod
    def load(cls, results: ResultsFolder, records: Mapping[str, Record] | None = None) -> "Overview":
        patients = join_patients(results, load_outcomes(results, records))
        outcomes = sorted(
            (each for patient in patients for each in patient.outcomes), key=lambda each: each.entry.source
        )
        return cls(results, outcomes, patients, results.covariates())

    def recording_tables(self) -> dict[str, Table]:
        return {
            "events": events_table(self.outcomes),
            "burden_by_hour": hourly_table(self.outcomes),
            "decisions": decisions_table(self.outcomes),
            "recordings": recordings_table(self.outcomes),
        }

    def cohort_tables(self) -> dict[str, Table]:
        return cohort_tables(self.patients, self.covariates)
