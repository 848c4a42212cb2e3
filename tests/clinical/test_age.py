from datetime import date

import pytest
from support import run, simulated_eeg, table, write_edf

import ltm
from ltm.clinical.age import is_newborn


@pytest.mark.parametrize(
    ("column", "young", "older"),
    [
        ("age", 0.1, 0.2),
        ("Age", "3 weeks", "9 weeks"),
        ("age", "P10D", "P1Y10D"),
        ("age", "1,5 mo", "2 months"),
        ("age", "Newborn", "unknown"),
        ("age_days", 59.0, 61.0),
        ("Age (months)", 1.0, 30.0),
        ("AgeInWeeks", 0.0, 12.0),
        ("PMA", "38+2", "52+1"),
        ("Date of birth", "2024-02-01", "2023-02-01"),
    ],
)
def test_ages_as_sites_write_them(column, young, older):
    covariates = {column: {"a": young, "b": older}}
    assert [is_newborn(covariates, name, date(2024, 3, 4)) for name in ("a", "sub-a", "b", "c")] == [1, 1, 0, 0]


@pytest.mark.parametrize("column", ["age_at_onset", "stage", "dosage", "gestational age"])
def test_other_columns_are_no_age(column):
    assert not is_newborn({column: {"a": 0.0}}, "a", None)


def test_a_newborn_is_warned_even_where_the_age_is_withheld(tmp_path):
    for name in ("baby", "ann"):
        write_edf(tmp_path / "archive" / name / "a.edf", simulated_eeg(20))
    (tmp_path / "ages.csv").write_text("patient,age\nbaby,12 days\nann,40\n")
    assert run("screen", tmp_path / "archive", "-o", tmp_path / "out", "--covariates", tmp_path / "ages.csv") == 0
    for name in ("recordings", "patients"):
        assert [row["patient"] for row in table(tmp_path / f"out/{name}.csv") if "newborn" in row["warning"]] == [
            "baby"
        ]
    copy = ltm.open_results(tmp_path / "out").export(tmp_path / "copy", "results", deidentify=True)
    assert ltm.open_results(copy).recordings()["warning"].str.contains("newborn").sum() == 1
