from datetime import datetime, timedelta

import pytest
from support import run, screened, spans_of, table

import ltm
from ltm import spans
from ltm.moments import interval_spans


@pytest.mark.parametrize(
    ("interval", "hours"),
    [
        (("3600", "+2:00"), [(1, 2)]),
        (("22:00", "06:00"), [(0, 7), (23, 31), (47, 50)]),
        (("01:00", "02:00"), [(2, 3), (26, 27)]),
        (("2024-03-05T01:00", "03:00"), [(2, 4)]),
        (("day 2 23:30", "999999"), [(24.5, 50)]),
        (("2023-01-01 00:00", "2023-01-02 00:00"), []),
    ],
)
def test_an_interval_is_seconds_or_clock_time_and_times_of_day_recur(interval, hours):
    found = interval_spans(interval, lambda s: datetime(2024, 3, 4, 23) + timedelta(seconds=s), 50 * 3600)
    assert found == [(3600 * start, 3600 * stop) for start, stop in hours]


def test_only_the_interval_is_analysed_and_its_events_are_those_of_the_whole_file(simulated, tmp_path):
    (whole,), all_events = screened(simulated, tmp_path)
    (features,) = tmp_path.glob("recordings/*/features/bank/complete.json")
    written = features.stat().st_mtime_ns
    start = datetime.fromisoformat(whole["start"])
    (row,), events = screened(simulated, tmp_path, "--interval", "320", f"{start + timedelta(seconds=1000):%H:%M:%S}")
    assert (row["status"], float(row["analysed_s"]), row["duration_s"]) == ("screened", 680, whole["duration_s"])
    assert {"interval", "partly_analysed"} <= set(row["warning"].split(";"))
    assert len(spans_of(all_events, "combined")) == 2
    for name in ("combined", "covariance"):
        assert spans_of(events, name) == spans.intersect(spans_of(all_events, name), [(320, 1000)])
    assert sum(float(each["analysed_s"]) for each in table(tmp_path / "burden_by_hour.csv")) == 680
    assert "outside the interval 13 min 40 s" in (tmp_path / "report.html").read_text()
    assert features.stat().st_mtime_ns == written
    (row,), events = screened(simulated, tmp_path, "--interval", "2000", "3000")
    assert (row["status"], row["events"], events) == ("skipped", "", [])
    assert "none of it lies in the interval" in row["reason"]
    assert screened(simulated, tmp_path) == ([whole], all_events)


def test_an_interval_may_come_from_a_settings_file_and_a_wrong_one_is_refused(simulated, tmp_path, capsys):
    (tmp_path / "site.toml").write_text("interval = [2001-01-01T22:00:00, 06:00:00]")
    (row,), _ = screened(simulated, tmp_path / "a", "--settings", tmp_path / "site.toml", "--no-store")
    assert "2001-01-01T22:00:00 to 06:00:00" in row["reason"]
    assert ltm.Settings(interval=(0, 9.5)).interval == ("0", "9.5")
    for command, start, stop, cause in (
        ("screen", "60", "30", "stop after it starts"),
        ("screen", "noon", "30", "is no time"),
        ("watch", "0", "30", "no interval"),
    ):
        assert run(command, simulated, "-o", tmp_path / "b", "--interval", start, stop) == 2
        assert cause in capsys.readouterr().err
