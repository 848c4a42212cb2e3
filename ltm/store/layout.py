"""Every path, cache key and format version on disk. docs/results.md shows the layout.

A key says what a stored thing was made from, and work is skipped when its key is unchanged. So keys are part of the
format: one that changes without need makes every archive compute again. tests/releases holds them to that.
"""

import json
from collections.abc import Mapping, Sequence

import xxhash

from ltm.events import EventRule
from ltm.recording import ReadOptions

# Raise a version when an earlier release would misread what is written, and add the step to migrations.py.
RESULTS_VERSION = 2
DECISIONS_VERSION = 3
STORE_VERSION = 1
MODEL_VERSION = 2
WEIGHTS_VERSION = 2

# In a results folder
MARKER = "ltm-results.json"
CATALOGUE, CATALOGUE_BACKUP = "catalogue.json", "catalogue-backup.json"
COVARIATES = "covariates.json"
DECISIONS = "decisions.sqlite"
DECISIONS_BACKUP, DECISIONS_TABLE = "decisions-backup.jsonl", "decisions.csv"
REPORT = "report.html"
RECORDINGS = "recordings"
RUNS, RUN_FACTS, RUN_LOG = "runs", "run.json", "run.log"
INPUTS = "inputs"
UPLOADS = "uploads"
EVALUATION = "evaluation"
PSEUDONYM_KEY = "deidentification.key"
ALERTS, ALERTS_PASSED_ON, ACKNOWLEDGED = "alerts.jsonl", "alerts-passed-on.json", "acknowledged.jsonl"
WARD = "ward.json"
RUN_LOCK, TABLES_LOCK = ".run.lock", ".tables.lock"

# In a recording's folder
RECORD = "record.json"
SAMPLES = "samples.json"
MONTAGE = "montage.json"
FIGURES = "figures.json"
STORE = "signals.zarr"
LIVE = "live"  # what a provisional record rests on, laid out like a recording's folder
LIVE_STATE, INHERITED = "state.json", "inherited.npy"
UNPACKED = "unpacked"  # a packed source, while it is screened
FEATURES, SCORES = "features", "scores"
SPECTRAL = "bank"  # the group of the spectral features
PATTERNS = "patterns"
POOLED, BY_CHANNEL, BY_CLASS = "score", "by_channel", "by_class"  # the arrays of a group of scores
HEART, HEART_TABLE = "heart", "heart_rate.csv"

COMPLETE = "complete.json"  # in any folder whose work is done
DAMAGED = ".damaged"  # beside a chunk that could not be read
PARTIAL = ".part"  # ends the name of anything that is still being written
PENDING = "pending "  # begins the key of scores that are laid out, and wait for the patient's other files
EXPORTED_KEY = "exported"  # in an export, in place of keys made from a file's size and time

Stamp = list[tuple[int, int]]  # the size and modification time of each file of a recording


def features_part(extractor: str) -> str:
    return f"{FEATURES}/{extractor}"


def scores_part(detector: str) -> str:
    return f"{SCORES}/{detector}"


def decided_samples(fingerprint: str) -> str:
    """An earlier SAMPLES, kept because a reader decided something on them."""
    return f"samples-{digest(fingerprint)}.json"


def digest(*parts: object) -> str:
    """A short key that changes whenever one of these plain values does."""
    return xxhash.xxh3_64_hexdigest(json.dumps(parts, sort_keys=True, default=str).encode())


def recording_id(*origin: object) -> str:
    return "r" + digest(*origin)[:11]


def samples_key(stamp: Stamp, options: ReadOptions, revision: int = 0) -> str:
    """`revision` is that of the format's reader, if it has been corrected."""
    chosen = {"encoding": options.encoding, "rate_hz": options.rate_hz, "unit": options.unit}
    return digest(stamp, chosen, *[revision] * bool(revision))


def eeg_key(samples: str, montage: str, microvolts: Sequence[float]) -> str:
    return digest(samples, montage, microvolts)


def features_key(signal: str, extractor: str) -> str:
    """`signal` is the key of the EEG or, for an extractor that reads no EEG, of the samples."""
    return digest(signal, extractor)


def scores_key(eeg: str, spectral: str, extractors: Sequence[str], detector: str) -> str:
    listed = ", ".join(extractors)
    return digest(eeg, spectral, f"[{listed}]" if detector.startswith("Fitted(") else f"({listed},)", detector)


def neighbours_key(neighbours: Sequence[tuple[str, int]], background: list | None = None) -> str:
    """Of what a file was scored with: each neighbour's fingerprint and first second, and any shared background."""
    return digest(neighbours) if background is None else digest(neighbours, background)


def settings_key(
    features: str,
    detectors: Sequence[tuple[str, EventRule]],
    channels: Sequence[str],
    channel_map: Mapping[str, str],
    keep_signals: bool,
    heart_rate: bool,
    timezone: str | None,
    interval: Sequence[str] | None,
) -> str:
    methods = [(detector, _rule_terms(rule)) for detector, rule in detectors]
    chosen = channels, dict(channel_map), keep_signals, heart_rate, timezone
    return digest(features, methods, *chosen, *interval or ())


def record_key(samples: str, settings: str, foreign_detectors: Sequence[str]) -> str:
    return digest(samples, settings, *foreign_detectors)


def figures_key(record: str, rule: EventRule) -> str:
    return digest(record, _rule_terms(rule))


def _rule_terms(rule: EventRule) -> dict[str, object]:
    names = ("alpha", "smoothing_s", "min_duration_s", "join_s", "edges", "threshold")
    return {name: getattr(rule, name) for name in names}
