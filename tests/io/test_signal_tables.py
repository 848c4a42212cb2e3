"""Samples in text and MAT files: each form reads as the clean table does, or is refused with its cause."""

import pickle
from datetime import datetime, timedelta
from fractions import Fraction

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from support import run, screened

from ltm import InputError
from ltm.io.formats import open_file
from ltm.io.text import reader as signal_text
from ltm.recording import ReadOptions

RATE = 256
NAMES = ["Fp1", "F7", "T3"]
VALUES = np.random.default_rng(0).normal(0, 700, (6 * RATE, 3)).round(2)
TIMES = np.arange(len(VALUES)) / RATE
FRAME = pd.DataFrame(VALUES, columns=NAMES)
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
UNNAMED = ["signal 1", "signal 2", "signal 3"]
OPTIONS = ReadOptions(rate_hz=RATE, unit="UV")


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(signal_text, "_BLOCK_BYTES", 2**14)


@pytest.fixture
def read(tmp_path):
    def read(content, options=OPTIONS):
        path = tmp_path / "night.CSV"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_file(path, options)

    return read


def samples(source):
    return source.read(Fraction(RATE), 0, source.info.sample_count(Fraction(RATE))).T


def timed(times, name="Time", **options):
    return pd.concat([pd.DataFrame({name: times}), FRAME], axis=1).to_csv(index=False, **options)


def rows(pattern, delimiter):
    return "\n".join(delimiter.join(pattern.format(value) for value in row) for row in VALUES)


def stamps(start, pattern):
    return [format(start + timedelta(seconds=at), pattern) for at in TIMES]


NAMED_FORMS = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": ("Gerät 7\n\n" + CLEAN.replace("F7", "F7 (µV)")).encode("cp1252"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "decimal commas": "sep=;\n" + GERMAN,
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "spaces and decimal commas": GERMAN.replace(";", " "),
    "thousands": "Fp1\tF7\tT3\n" + rows("{:,.2f}", "\t"),
    "titles and empty rows": "Export,,\nRate,256,\n,,\n" + CLEAN.replace("\n", "\n\n", 40) + ",,\n" * 30,
    "a row of units": CLEAN.replace("\n", "\nuV,uV,uV\n", 1),
    "R's row names": '"Fp1" "F7" "T3"\n' + FRAME.to_csv(sep=" ", header=False),
    "names typed above": "Fp1, F7, T3\n" + rows("{}", "\t"),
    "a footer": CLEAN + "End of export\n\n",
    "a counter that wraps": timed(np.arange(len(TIMES)) % 256, "Sample Index"),
    "a row of dashes": CLEAN.replace("\n", "\n-,-,-\n", 1),
    "units in capitals": CLEAN.replace("T3", "T3 (µV)".upper()),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "NumPy's header": "# Fp1 F7 T3\n" + rows("{:.18e}", " "),
    "pandas' index": FRAME.to_csv(),
    "a column of text": FRAME.assign(Comment="awake, eyes shut").to_csv(index=False),
    "seconds": timed(TIMES),
    "milliseconds": timed(np.rint(TIMES * 1000), "t"),
    "rounded seconds": timed(TIMES.round(1), "Zeit [s]", sep=";", decimal=","),
    "sample numbers": timed(np.arange(len(TIMES)) + 1, "Sample"),
    "clock over midnight": timed(stamps(datetime(2024, 3, 4, 23, 59, 57), "%H:%M:%S.%f")),
    "clock in whole seconds": timed(stamps(datetime(2024, 3, 4, 9, 0, 0, 900_000), "%d/%m/%Y %H:%M:%S")),
}
UNNAMED_FORMS = {
    "commas": rows("{}", ", "),
    "aligned": rows("{:12.2f}", ""),
    "three decimals after a comma": rows("{:.3f}", ";").replace(".", ","),
    "pandas' numbers": pd.DataFrame(VALUES).to_csv(),
    "seconds": timed(TIMES, header=False),
}


@pytest.mark.parametrize(
    ("content", "names"),
    [pytest.param(content, NAMES, id=name) for name, content in NAMED_FORMS.items()]
    + [pytest.param(content, UNNAMED, id=f"unnamed, {name}") for name, content in UNNAMED_FORMS.items()],
)
def test_every_form_gives_the_clean_samples(read, content, names):
    source = pickle.loads(pickle.dumps(read(content)))
    assert [(s.label, s.unit, s.kind) for s in source.info.signals] == [(name, "uV", "eeg") for name in names]
    assert not source.info.gaps
    np.testing.assert_array_equal(samples(source), VALUES)
    np.testing.assert_array_equal(source.read(Fraction(RATE), 700, 1301).T, VALUES[700:1301])


@pytest.mark.parametrize("header", ["", "EEG\n"])
@pytest.mark.parametrize("mark", ".,")
def test_one_column(read, header, mark):
    source = read(header + "\n".join(str(value).replace(".", mark) for value in VALUES[:, 0]))
    np.testing.assert_array_equal(samples(source), VALUES[:, :1])


@pytest.mark.parametrize(
    ("save", "names"),
    [
        (lambda frame, path: np.savetxt(path, frame, header="Exported"), UNNAMED),
        (lambda frame, path: np.savetxt(path, frame[:1], "%9.2f", ","), UNNAMED[:1]),
        (lambda frame, path: frame.to_csv(path, sep=";", decimal=",", lineterminator=";\r\n"), NAMES),
        (lambda frame, path: frame.to_csv(path, header=False, encoding="utf-8-sig"), NAMES),
    ],
)
def test_a_line_for_each_channel(tmp_path, save, names):
    values = np.tile(VALUES.T, 20)
    save(pd.DataFrame(values, NAMES), tmp_path / "a.txt")
    source = open_file(tmp_path / "a.txt", OPTIONS)
    assert [signal.label for signal in source.info.signals] == names
    np.testing.assert_array_equal(samples(source).T, values[: len(names)])
    np.testing.assert_array_equal(source.read(Fraction(RATE), 9001, 25000), values[: len(names), 9001:25000])


def test_missing_samples_in_one_column_never_shorten_it_silently(read):
    holed = FRAME[["F7"]].mask((TIMES[:, None] > 2) & (TIMES[:, None] < 3)).to_csv(index=False)
    assert np.isnan(samples(read(holed))).sum() == RATE - 1
    with pytest.raises(InputError, match="255 rows after sample 513 are empty"):
        read(holed.replace('""', ""))


def test_a_jump_in_time_is_a_gap_and_dates_give_the_start(read):
    late = TIMES + 100 * (TIMES >= 4)
    assert read(timed(late)).info.gaps == [(4, 104)]
    info = read(timed(pd.Timestamp("2024-03-04 21:30") + pd.to_timedelta(late, "s"))).info
    assert (info.start, info.date_is_placeholder, info.duration_s) == (datetime(2024, 3, 4, 21, 30), False, 6)
    assert info.gaps == [(4, pytest.approx(104, abs=1e-4))]


def test_missing_values_keep_their_place_in_time(read):
    holed = FRAME.copy()
    holed.iloc[300:400, 1] = np.nan
    source = read(holed.to_csv(index=False) + "12.5,3")
    np.testing.assert_array_equal(samples(source), holed)
    assert [repair[:14] for repair in source.info.repairs] == ["the last line ", "100 values are"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("Dear colleague,\nhere is the EEG.\n", "no table of numbers"),
        (VALUES.astype("<i2").tobytes(), "binary"),
        (CLEAN + "1,2\n1,2,3\n", "line 1,538: it has 2 values"),
        (CLEAN + "1,oops,3\n", "line 1,538: 'oops' is no number"),
        (CLEAN.replace("\n", "\nabout 1,2.5,3.5\n", 1), "line 2: 'about 1' is no number"),
        (CLEAN + ",,\n" * 50 + "1,2,3\n", "50 rows after sample 1,536 are empty"),
        (timed(np.arange(len(TIMES)) / 200), "shows 200 Hz, not 256; check --rate"),
        (timed(TIMES % 4), "backwards"),
        (FRAME[:200].T.to_csv(header=False), "a row for each sample"),
        ("12,5\n7,25\n3,1\n" * 100, "two channels or one number"),
        ("onset,duration\n12,30\n", "list of seizures"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals_name_the_file_and_the_cause(read, content, cause):
    with pytest.raises(InputError, match=f"night.CSV: .*{cause}"):
        read(content)


def test_a_missing_rate_is_never_guessed(read, tmp_path, capsys):
    with pytest.raises(InputError, match="--rate"):
        read(timed(TIMES), ReadOptions())
    assert run("screen", tmp_path, "-o", tmp_path / "results") == 2
    assert "--rate" in capsys.readouterr().err


def test_a_folder_search_takes_signal_tables_and_no_others(tmp_path):
    files = {
        "night.TXT": CLEAN,
        "night_events.tsv": "onset\tduration\n1\t2\n",
        "marked by Ann.csv": "Start;End\n1;2\n",
        "who.csv": "patient,age\nann,40\nbob,7\n",
        "README.txt": "Recorded in 2024",
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    for _ in range(2):  # the second search meets the tables of the first
        recordings, _ = screened(tmp_path, tmp_path / "results", "--rate", RATE)
        assert [(row["source"][-9:], row["duration_s"]) for row in recordings] == [("night.TXT", "6")]


def save_v73(path, variables):
    """As MATLAB does: HDF5 behind a text header, with every array transposed and text as 16-bit codes."""

    def put(group, name, value):
        if isinstance(value, dict):
            for key, member in value.items():
                put(group.require_group(name), key, member)
        elif isinstance(value, str):
            group[name] = np.array([[ord(letter)] for letter in value], np.uint16)
            group[name].attrs["MATLAB_class"] = np.bytes_("char")
        elif np.asarray(value).dtype == object:
            cells = group.file.require_group("#refs#")
            for place, text in enumerate(value):
                put(cells, f"{name}{place}", text)
            group[name] = np.array([[cells[f"{name}{at}"].ref] for at in range(len(value))], h5py.ref_dtype)
        else:
            group[name] = np.atleast_2d(value).T

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


@pytest.mark.parametrize("save", [savemat, save_v73])
@pytest.mark.parametrize(
    ("variables", "names"),
    [
        ({"anything": VALUES}, UNNAMED),
        ({"val": VALUES.T, "labels": np.array(NAMES, object), "t": TIMES, "y": np.zeros(len(TIMES))}, NAMES),
        ({"EEG": {"data": VALUES.T, "srate": 256.0, "channels": np.array(NAMES, object), "unit": "µV"}}, NAMES),
        ({"F7": VALUES[:, 0], "Fp1": VALUES[:, 1], "T3": VALUES[:, 2]}, ["F7", "Fp1", "T3"]),
        ({"table": np.column_stack([TIMES, VALUES])}, UNNAMED),
    ],
)
def test_mat_files(tmp_path, save, variables, names):
    save(tmp_path / "a.MAT", variables)
    travelling = pickle.dumps(open_file(tmp_path / "a.MAT", OPTIONS))
    assert len(travelling) < VALUES.nbytes / 10
    source = pickle.loads(travelling)
    assert [(s.label, s.unit) for s in source.info.signals] == [(name, "uV") for name in names]
    np.testing.assert_array_equal(samples(source), VALUES)


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"data": VALUES}, "--rate"),
        ({"before": VALUES, "after": VALUES, "fs": 256}, "any of before, after"),
        ({"data": VALUES.reshape(3, -1, 6), "fs": 256}, "epochs"),
        ({"fs": 256}, "no matrix"),
    ],
)
def test_mat_refusals(tmp_path, variables, cause):
    savemat(tmp_path / "a.mat", variables)
    with pytest.raises(InputError, match=cause):
        open_file(tmp_path / "a.mat", ReadOptions())


def test_the_rate_in_a_mat_file_holds_and_a_cut_file_is_refused(tmp_path):
    path = tmp_path / "a.mat"
    savemat(path, {"data": VALUES, "Fs": 128})
    info = open_file(path, OPTIONS).info
    assert (info.duration_s, len(info.repairs)) == (12, 1)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="not a MATLAB file that can be read"):
        open_file(path, OPTIONS)
