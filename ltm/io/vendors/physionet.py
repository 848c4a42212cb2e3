"""PhysioNet's WFDB records, through wfdb."""

from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from pathlib import Path

import numpy as np

from ltm.errors import InputError
from ltm.io.columns import exact_rate
from ltm.io.edf.header import PLACEHOLDER_DATES
from ltm.io.electrodes import kinds
from ltm.io.time_column import segments_of
from ltm.io.units import standard_unit
from ltm.io.vendors.libraries import reading
from ltm.recording import ReadOptions, RecordingInfo, Signal, check_limits


@dataclass(frozen=True)
class WfdbSource:
    path: Path
    frame_hz: Fraction
    info: RecordingInfo

    def read(self, rate_hz: Fraction, start: int, stop: int) -> np.ndarray:
        members, per_frame = self.info.groups[rate_hz], int(rate_hz / self.frame_hz)
        if stop <= start:
            return np.empty((len(members), 0), self.info.dtype)
        first, last = start // per_frame, -(-stop // per_frame)
        with reading(self.path, "WFDB", "wfdb"):
            import wfdb

            record = wfdb.rdrecord(_record(self.path), first, last, members, physical=False, smooth_frames=False)
            return np.array(record.e_d_signal, self.info.dtype)[:, start - first * per_frame : stop - first * per_frame]


def open_wfdb(path: Path, options: ReadOptions) -> WfdbSource:
    with reading(path, "WFDB", "wfdb"):
        import wfdb

        header = wfdb.rdheader(_record(path))
        if isinstance(header, wfdb.MultiRecord) or not header.sig_len or not header.n_sig:
            raise InputError(
                path, "this WFDB header lists other records, or gives no length; name those, or export EDF"
            )
        check_limits(path, signals=header.n_sig)
        frame_hz, units = exact_rate(path, float(header.fs)), [standard_unit(unit) for unit in header.units]
        labels = [name or f"signal {place}" for place, name in enumerate(header.sig_name, 1)]
        described = zip(
            labels, header.samps_per_frame, units, kinds(labels, units), header.adc_gain, header.baseline, strict=True
        )
        signals = tuple(
            Signal(label, frame_hz * count, unit, kind, 1 / gain, -zero / gain)
            for label, count, unit, kind, gain, zero in described
        )
        start = header.base_time and datetime.combine(header.base_date or min(PLACEHOLDER_DATES), header.base_time)
    is_placeholder = start is not None and start.date() in PLACEHOLDER_DATES
    segments = segments_of(path, header.sig_len, frame_hz)
    source = WfdbSource(path, frame_hz, RecordingInfo("WFDB", "int32", signals, segments, start, is_placeholder))
    for rate_hz in source.info.groups:  # a cut file fails now, and not after hours of work
        source.read(rate_hz, source.info.sample_count(rate_hz) - 1, source.info.sample_count(rate_hz))
    return source


def _record(path: Path) -> str:
    """An absolute path, which wfdb cannot take for an address to fetch."""
    return str(path.absolute().with_suffix(""))
