import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ltm import spans
from ltm.clinical.decided import decision_on, decisions_on
from ltm.errors import InputError, UsageError
from ltm.store.decision import Decision
from ltm.store.decisions import Conflict, DecisionLog


def on_event(onset_s=10.0, duration_s=20.0, verdict="confirmed", reviewer="ann"):
    edges = {
        "onset_s": onset_s,
        "duration_s": duration_s,
        "detected_onset_s": onset_s,
        "detected_duration_s": duration_s,
    }
    return Decision(recording="r", fingerprint="f", verdict=verdict, reviewer=reviewer, **edges)


def test_the_latest_word_stands_and_history_is_kept(tmp_path):
    log = DecisionLog(tmp_path)
    first = log.add(on_event())
    log.add(replace(first, verdict="rejected", note="'); DROP TABLE decisions; --", reviewer="bo"))
    assert [(d.verdict, d.reviewer) for d in DecisionLog(tmp_path).history()] == [
        ("confirmed", "ann"),
        ("rejected", "bo"),
    ]
    assert [d.note for d in log.standing("r", "f")] == ["'); DROP TABLE decisions; --"]
    assert log.standing("r", "other samples") == []


def test_a_change_to_an_outdated_version_is_refused(tmp_path):
    log = DecisionLog(tmp_path)
    seen = log.add(on_event())
    log.add(replace(seen, verdict="unsure", reviewer="bo"))
    with pytest.raises(Conflict, match="bo marked this stretch unsure"):
        log.add(replace(seen, verdict="rejected"))
    assert len(log.history()) == 2


def test_of_readers_who_decide_at_once_one_wins_each_event(tmp_path):
    def decide_all(reviewer):
        for onset_s in range(0, 300, 30):
            with suppress(Conflict):
                DecisionLog(tmp_path).add(on_event(float(onset_s), reviewer=reviewer))

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(decide_all, "abcd"))
    assert sorted(d.onset_s for d in DecisionLog(tmp_path).history()) == list(range(0, 300, 30))


@pytest.mark.parametrize("changes", [{"verdict": "maybe"}, {"duration_s": 0.0}, {"duration_s": float("nan")}])
def test_nonsense_is_not_written(tmp_path, changes):
    with pytest.raises(UsageError):
        DecisionLog(tmp_path).add(replace(on_event(), **changes))
    assert not list(tmp_path.iterdir())


def test_a_damaged_or_later_log_is_an_error_and_is_left_alone(tmp_path):
    log = DecisionLog(tmp_path)
    log.add(on_event())
    with closing(sqlite3.connect(log.path)) as connection:
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="later ltm"):
        log.history()
    log.backup.unlink()
    log.path.write_bytes(b"not a database" * 100)
    with pytest.raises(InputError, match="cannot be read or written"):
        log.add(on_event())
    assert log.path.read_bytes() == b"not a database" * 100


def test_a_short_rejection_does_not_speak_for_a_long_event_around_it():
    rejected = on_event(10, 12, "rejected")
    assert decision_on((8, 25), [rejected]) == rejected
    assert decision_on((0, 120), [rejected]) is None


stretches = st.lists(st.tuples(st.integers(0, 200), st.integers(1, 30)), max_size=12)


@given(stretches, stretches, st.integers(-20, 20))
def test_matching_many_events_equals_matching_each(found, decided, moved_s):
    events = spans.union((onset, onset + length) for onset, length in found)
    decisions = [replace(on_event(*each), id=n, onset_s=each[0] + moved_s) for n, each in enumerate(decided)]
    assert decisions_on(events, decisions) == [decision_on(event, decisions) for event in events]
