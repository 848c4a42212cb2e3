"""Exports, read back by other people's libraries."""

import io
import json
import shutil
import tempfile
import zipfile
from dataclasses import replace
from datetime import datetime, time

import mne
import numcodecs
import numpy as np
import openpyxl
import pandas as pd
import pyedflib
import pytest
import xarray as xr
from support import ELECTRODES, run, simulated_eeg, table, time_keeping, unavailable, write_edf, write_with_gaps

import ltm
from ltm.results.overview import load_outcomes
from ltm.results.recording import StoredRecording
from ltm.simulation.recording import Episode
from ltm.store.decision import Decision
from ltm.store.decisions import DecisionLog
from ltm.store.results import ResultsFolder

NAME = "Lovelace"
HOSTILE = f"=SUM(1+1) Зоя {NAME}"
EEG = simulated_eeg(600, [Episode("generalised", 200, 30), Episode("generalised", 420, 30)], seed=2)
TEXT_MARKS = ("medication", "impression", "seen", "read")
QUIET = simulated_eeg(320, seed=3)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Two seizures, the first confirmed with a later end and the second rejected, and one added; a name everywhere."""
    root = tmp_path_factory.mktemp(NAME)
    folder = root / "archive" / HOSTILE
    tals = time_keeping(range(600))
    tals[0] += f"+205\x14{NAME} jerks\x14\0".encode()
    write_edf(
        folder / f"{NAME}.edf",
        [*EEG, EEG[0], EEG[1]],
        labels=[f"{name}-{NAME}" for name in ELECTRODES] + [NAME, "ECG"],
        tals=[tals],
        each={"unit": ["uV"] * 19 + [NAME, "uV"], "transducer": NAME},
        patient=NAME,
    )
    write_with_gaps(root / "archive/bob/gaps.edf", QUIET, [(0, 200), (300, 120)], recording="Startdate X")
    write_edf(root / "archive/bob/ecg.edf", QUIET[:2], labels=["ECG", f"EMG {NAME}"], each={"pmax": [1, -3276.7]})
    write_edf(folder / "broken.edf", QUIET[:1], labels=[NAME], each={"samples": "many"})
    (root / "covariates.csv").write_text(f"patient,age,@doctor\nbob,7,+{NAME}\n")
    settings = ltm.Settings(covariates=str(root / "covariates.csv"), heart_rate=True)
    made = ltm.screen(root / "archive", root / "results", settings)
    main = next(each for each in load_outcomes(ResultsFolder.open(made.path)) if NAME in each.entry.name)
    first, second = main.events
    for onset_s, duration_s, verdict, detected in (
        (200, 35, "confirmed", first),
        (second.onset_s, second.duration_s, "rejected", second),
        (560, 15, "confirmed", None),
    ):
        shown = (detected.onset_s, detected.duration_s) if detected else (None, None)
        ids = main.entry.recording, main.record.fingerprint
        DecisionLog(made.path).add(Decision(0, "", *ids, onset_s, duration_s, verdict, f"-{NAME}\x07", *shown, NAME))
    log = DecisionLog(made.path)
    own_words = dict.fromkeys(("side", "seizure_type", "clinical_signs", "changed_by", "detail"), NAME)
    log.add(replace(log.history()[-1], **own_words))
    log.add(replace(log.history()[0], id=0, mark="", blind=True))
    log.add_all([Decision(0, "", *ids, 9, 1, "confirmed", NAME, reviewer=NAME, kind=kind) for kind in TEXT_MARKS])
    (made.path / f"{NAME}.txt").write_text(NAME)
    for place in ("", "features/bank", "signals.zarr"):
        (made.path / "recordings" / main.entry.recording / place / "later.json").write_text(NAME)
    return made


@pytest.fixture
def export(results, tmp_path):
    def export(format, *options, name="out"):
        assert run("export", results.path, "--format", format, "-o", tmp_path / name, *options) == 0
        return tmp_path / name

    return export


def szcore(path):
    try:
        from epilepsy2bids.annotations import Annotations
    except ImportError:
        unavailable("epilepsy2bids is not installed")
    return Annotations.loadTsv(path)


def every_byte(path):
    """The name and the content of each file, unpacked."""
    for file in [path] if path.is_file() else (each for each in path.rglob("*") if each.is_file()):
        content = file.read_bytes()
        yield file.relative_to(path).as_posix().encode() + content
        if zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as archive:
                yield from map(archive.read, archive.namelist())
        elif file.suffix == ".parquet":
            yield pd.read_parquet(io.BytesIO(content)).to_csv().encode()
        elif file.name[0].isdigit() and json.loads(file.with_name(".zarray").read_text())["compressor"]:
            yield numcodecs.Blosc().decode(content)


def found_in(path, texts):
    codes = ("utf-8", "utf-16-le", "utf-32-le", "unicode-escape")
    forms = {text.encode(code).lower(): text for text in texts for code in codes}
    return {text for content in map(bytes.lower, every_byte(path)) for form, text in forms.items() if form in content}


def test_a_workbook_has_real_dates_and_numbers_and_no_formula(export):
    path = export("xlsx", name="out.xlsx")
    book = openpyxl.load_workbook(path)
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert book.sheetnames[:4] == ["recordings", "events", "decisions", "burden"]
    assert {cell.data_type for cell in cells} == {"s", "n", "d", "b"}
    assert {HOSTILE, f"-{NAME}\ufffd", "@doctor", f"+{NAME}"} <= {cell.value for cell in cells}
    assert not found_in(path, ["<f>"])
    header, *rows = book["recordings"].values
    columns = dict(zip(header, zip(*rows, strict=True), strict=True))
    assert columns["status"] == ("screened", "failed", "skipped", "screened")
    assert columns["seizures"] == (2, None, None, 0)
    assert columns["start"] == (datetime(2024, 3, 4, 9), None, datetime(2024, 3, 4, 9), time(9))


def test_csv_files_keep_text_as_text_and_can_hold_only_confirmed_events(export):
    folder = export("csv", "--confirmed")
    assert all(path.read_bytes().startswith(b"\xef\xbb\xbf") for path in folder.iterdir())
    events = table(folder / "events.csv")
    assert [(row["onset_s"], row["duration_s"], bool(row["detector"])) for row in events] == [
        ("200", "35", True),
        ("560", "15", False),
    ]
    assert (events[0]["patient"], events[0]["clock_time"]) == (f"'{HOSTILE}", "2024-03-04 09:03:20")
    assert [row["note"][:2] for row in table(folder / "decisions.csv")] == ["'-", "'-"]


def test_bids_tables_never_call_unknown_time_background(export):
    folder = export("bids")
    rows = table(folder / "recordings.csv")
    assert [(row["status"], bool(row["events_file"])) for row in rows] == [
        ("screened", True),
        ("failed", False),
        ("skipped", False),
        ("screened", True),
    ]
    assert len(list(folder.rglob("*_events.tsv"))) == 2
    reviewed, quiet = szcore(folder / rows[0]["events_file"]), szcore(folder / rows[3]["events_file"])
    assert reviewed.getEvents() == [(200, 235), (560, 575)]
    assert (reviewed.events[0]["dateTime"], reviewed.getMask(1).shape) == (datetime(2024, 3, 4, 9), (600,))
    assert [(e["onset"], e["duration"], e["eventType"].value, e["dateTime"]) for e in quiet.events] == [
        (0, 200, "bckg", "n/a"),
        (300, 120, "bckg", "n/a"),
    ]
    assert [(row["onset_s"], row["duration_s"]) for row in table(folder / "not_analysed.csv")][-1] == ("200", "100")


def test_unreviewed_candidates_are_not_background_and_bids_names_are_kept(tmp_path):
    write_edf(tmp_path / "in/sub-7_ses-2_task-x_run-3_eeg.edf", EEG)
    made = ltm.screen(tmp_path / "in", tmp_path / "results")
    assert not list(made.export(tmp_path / "sure", "bids", confirmed=True).rglob("*.tsv"))
    assert (made.export(tmp_path / "all", "bids") / "sub-7/ses-2/eeg/sub-7_ses-2_task-x_run-3_events.tsv").exists()


def test_clips_hold_the_true_samples_and_name_no_one(export):
    folder = export("edf", "--margin", 30)
    clips = table(folder / "clips.csv")
    assert [row["clip_start_s"] for row in clips] == ["170", "530"]
    assert [row["clips"] for row in table(folder / "recordings.csv")] == ["2", "", "", "0"]
    assert not found_in(folder, [NAME, "2024", "03.24"])
    path, expected = folder / clips[0]["clip"], EEG[:, 170 * 256 : 265 * 256].astype(float)
    with pyedflib.EdfReader(str(path)) as reader:
        assert reader.getStartdatetime() == datetime(1985, 1, 1, 9, 2, 50)
        assert reader.getSignalLabels()[0] == "Fp1-REF"
        assert [list(each) for each in reader.readAnnotations()] == [[30], [35], ["Seizure, confirmed"]]
        np.testing.assert_array_equal(reader.readSignal(3, digital=True), np.rint(EEG[3, 170 * 256 : 265 * 256] * 10))
    raw = mne.io.read_raw_edf(path, verbose="error")
    np.testing.assert_allclose(raw.get_data()[:19] * 1e6, expected, atol=0.051)
    assert mne.io.read_raw_edf(folder / clips[1]["clip"], verbose="error").n_times == 70 * 256  # to the file's end


@pytest.mark.parametrize("kind", ["volts at an odd rate", "mixed rates and a gap"])
def test_clips_of_awkward_recordings(tmp_path, kind):
    if kind == "volts at an odd rate":
        rate, source = 255.37, tmp_path / "a_raw.fif"
        raw = mne.io.RawArray(EEG * 1e-6, mne.create_info(ELECTRODES, rate, "eeg"), verbose="error")
        raw.save(source, verbose="error")
    else:
        rate, source = 256, tmp_path / "a.edf"
        tals = [time_keeping([*range(0, 250, 2), *range(270, 620, 2)])]
        rates = [256] * 19 + [0.5]
        write_edf(source, [*EEG, np.arange(300)], rates, labels=[*ELECTRODES, "HR"], tals=tals, record_s=2)
    folder = ltm.screen(source, tmp_path / "results").export(tmp_path / "clips", "edf")
    clip = table(folder / "clips.csv")[0]
    first = round(float(clip["clip_start_s"]) * rate)
    with pyedflib.EdfReader(str(folder / clip["clip"])) as reader:
        assert reader.getSampleFrequency(0) == pytest.approx(rate, rel=1e-6)
        np.testing.assert_allclose(reader.readSignal(2)[:20_000], EEG[2, first : first + 20_000], atol=0.051)
        if kind == "mixed rates and a gap":
            np.testing.assert_allclose(reader.readSignal(19)[:50], (first // 256 + np.arange(50)) // 2, atol=1e-6)
            assert "Not recorded" in reader.readAnnotations()[2]
    assert len(mne.io.read_raw_edf(folder / clip["clip"], verbose="error").annotations) >= 1


@pytest.mark.parametrize("format", ["results", "xlsx", "csv", "bids", "edf"])
def test_no_name_date_or_id_is_in_any_byte_of_a_deidentified_export(results, export, format):
    path = export(format, "--deidentify")
    outcomes = load_outcomes(ResultsFolder.open(results.path))
    secrets = [NAME, "Зоя", "2024-03-04", "04.03.24", "gaps.edf", "/archive", outcomes[0].history[0].made_at]
    secrets += [text for o in outcomes for text in (o.entry.recording, o.entry.signature, o.record.fingerprint) if text]
    secrets.append((results.path / "deidentification.key").read_text().strip())
    assert found_in(path, secrets) == set()
    if format == "results":  # the search does find them where they are
        assert found_in(results.path, secrets) == set(secrets) - {"04.03.24"}


def test_a_deidentified_copy_works_by_itself(results, export):
    copy = ltm.open_results(export("results", "--deidentify", "--keep-covariate", "age"))
    links = pd.read_csv(results.path / "deidentification.key.pseudonyms.csv").set_index("recording")
    old = results.recordings().set_index("recording")
    new = copy.recordings().set_index("recording").loc[links["recording_pseudonym"][old.index]]
    for column in ("status", "warning", "analysed_s", "events", "confirmed_seizure_s", "to_review"):
        assert new[column].equals(old[column].set_axis(new.index)), column
    shift = pd.Timestamp(new["start"].iloc[0]) - pd.Timestamp(old["start"].iloc[0])
    assert shift == pd.Timedelta(days=links["shift_days"].iloc[0]) <= pd.Timedelta(days=-365)
    assert copy.table("patients")["age"].dropna().tolist() == [7]
    folder = ResultsFolder.open(copy.path)
    (outcome,) = (each for each in load_outcomes(folder) if each.events)
    stored = StoredRecording(folder, outcome.entry, outcome.record)
    detector = next(iter(outcome.record.detections))
    assert stored.with_rule(detector, outcome.record.primary.rule).primary.events == outcome.events
    assert np.isfinite(stored.reader().traces(200, 210)).all()
    (group,) = xr.open_datatree(stored.folder / "signals.zarr", engine="zarr").children.values()
    np.testing.assert_array_equal(group["digital"][:19], np.rint(EEG * 10))
    assert DecisionLog(copy.path).add(Decision(recording=outcome.entry.recording, duration_s=1)).id == 10


def test_pseudonyms_follow_the_key(export, tmp_path):
    def patients(name, *options):
        return {row["patient"] for row in table(export("csv", "--deidentify", *options, name=name) / "patients.csv")}

    assert patients("a") == patients("b")
    assert patients("c").isdisjoint(patients("d", "--key", tmp_path / "other.key"))


def test_a_tables_column_of_record_numbers_stays_behind(tmp_path):
    pd.DataFrame(QUIET[:, :2560].T, columns=ELECTRODES).assign(MRN=8675309).to_csv(tmp_path / "a.csv", index=False)
    made = ltm.screen(tmp_path / "a.csv", tmp_path / "results", ltm.Settings(rate_hz=256))
    copy = ltm.open_results(made.export(tmp_path / "copy", "results", deidentify=True))
    assert [np.abs(each.raw().get_data()).max() > 1e6 for each in (made, copy)] == [True, False]


def test_a_plain_copy_keeps_names_and_notes_but_not_the_key(results, export):
    export("csv", "--deidentify", name="first")
    copy = ltm.open_results(export("results"))
    for name in ("recordings", "events", "decisions", "patients"):
        pd.testing.assert_frame_equal(copy.table(name), results.table(name))
    assert not list(copy.path.glob("deidentification*"))


def test_signals_that_are_gone_are_reported_and_the_rest_is_written(tmp_path, capsys):
    for name in ("kept", "gone"):
        write_edf(tmp_path / f"in/{name}/{name}.edf", EEG)
    made = ltm.screen(tmp_path / "in", tmp_path / "results", ltm.Settings(keep_signals=False))
    shutil.rmtree(tmp_path / "in/gone")
    for format, pattern, count in (("results", "*.zarr", 1), ("edf", "*.edf", 2)):
        assert run("export", made.path, "--format", format, "--deidentify", "-o", tmp_path / f"as {format}") == 1
        assert "gone.edf" in capsys.readouterr().err
        assert len(list((tmp_path / f"as {format}").rglob(pattern))) == count
        assert not found_in(tmp_path / f"as {format}", ["gone.edf"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--format", "xslx"], "did you mean 'xlsx'"),
        (["--format", "results", "--confirmed"], "--confirmed is for other formats"),
        (["--format", "csv", "--deidentify", "--key", "out/key"], "must stay behind"),
        (["--format", "csv", "--deidentify", "--key", "mine.txt"], "not a key"),
        (["--format", "csv", "--deidentify", "--keep-covariate", "agee"], "did you mean 'age'"),
        (["--format", "csv", "-o", "."], "already exists"),
    ],
)
def test_wrong_usage_writes_nothing(results, tmp_path, monkeypatch, capsys, options, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.txt").write_text("mine")
    assert run("export", results.path, "-o", "out", *options) == 2
    assert cause in capsys.readouterr().err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("mine.txt", "mine")]


def test_detect_writes_one_table_and_nothing_else(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    inputs = {"fits": EEG, "quiet": QUIET, "flat": 0 * QUIET}
    paths = [write_edf(tmp_path / f"{name}.edf", values) for name, values in inputs.items()]
    assert [run("detect", path, path.with_suffix(".tsv")) for path in paths] == [0, 0, 1]
    assert "flat.edf: it was not analysed" in capsys.readouterr().err
    assert run("detect", paths[0], paths[1]) == 2
    assert {path.name for path in set(tmp_path.iterdir()) - set(paths)} == {"fits.tsv", "quiet.tsv"}
    np.testing.assert_allclose(szcore(tmp_path / "fits.tsv").getEvents(), [(200, 230), (420, 450)], atol=8)
    assert (tmp_path / "quiet.tsv").read_text() == (
        "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration\n"
        "0.00\t320.00\tbckg\tn/a\tn/a\t2024-03-04 09:00:00\t320.00\n"
    )
