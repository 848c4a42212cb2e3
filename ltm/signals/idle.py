"""Inputs that never carry EEG: electrodes that were not applied, and a reference that is stored as zeros."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ltm.errors import NotScreenable
from ltm.recording import Source
from ltm.signals.montage import Montage, choose_montage

_PROBES = 24
_FEWEST_IDLE = 4  # fewer cost only their own channels, and the patient's files keep one montage
_EEG_TILT = 3.0  # amplitude at 1–8 Hz over that at 25–45 Hz, which EEG passes now and then; white noise gives 1


def montage_for(source: Source, wanted: Sequence[str] = (), channel_map: Mapping[str, str] | None = None) -> Montage:
    """As `choose_montage`, after a look at the samples."""
    info, montage = source.info, choose_montage(source.info, wanted, channel_map)
    used = sorted({index for channel in montage.channels for index, _ in channel.terms})
    flat, noise = _flat_and_noise(source, used)
    idle = flat | noise
    if (
        len(flat) == 1
        and len(used) > 2
        and all(len(c.terms) == 2 for c in montage.channels if flat & dict(c.terms).keys())
    ):
        # Less the reference, the other electrode of each of its pairs is that pair.
        channels = (replace(c, terms=tuple(t for t in c.terms if t[0] not in flat)) for c in montage.channels)
        return replace(montage, channels=tuple(channels))
    if wanted or len(idle) < _FEWEST_IDLE or len(used) - len(idle) < 2:
        return montage
    signals = tuple(replace(each, usable=each.usable and index not in idle) for index, each in enumerate(info.signals))
    try:
        applied = choose_montage(replace(info, signals=signals), wanted, channel_map)
    except NotScreenable:
        return montage
    return replace(applied, idle=tuple(info.signals[index].label for index in sorted(idle)))


def _flat_and_noise(source: Source, used: Sequence[int]) -> tuple[set[int], set[int]]:
    """The signals that are flat in a second at every probe, and the others that hold only hum and white noise."""
    info, flat, noise = source.info, set[int](), set[int]()
    for rate, members in info.groups.items():
        length = min(round(rate), info.sample_count(rate))
        waiting = np.array([row for row, index in enumerate(members) if index in used], int)
        moved, hz = np.zeros(len(members), bool), np.fft.rfftfreq(max(length, 2), 1 / float(rate))
        for start in np.linspace(0, info.sample_count(rate) - length, _PROBES).astype(int).tolist():
            if not len(waiting) or length < 50:
                break
            values = np.nan_to_num(source.read(rate, start, start + length)[waiting].astype(float), posinf=0, neginf=0)
            moved[waiting] |= np.ptp(values, axis=1) > 0
            values -= values.mean(axis=1, keepdims=True)
            # A loose reference hides EEG under noise that all share.
            shared = values.sum(axis=0) / max(1, moved[waiting].sum()) * moved[waiting, None]
            power = np.abs(np.fft.rfft(np.array([values, values - shared]) * np.hanning(length))) ** 2
            slow, fast = (power[..., (hz >= low) & (hz <= high)] for low, high in ((1, 8), (25, 45)))
            # At a low rate the mains folds into the fast band, so its lines are left out.
            slow, fast = slow.mean(axis=2), np.sort(fast)[..., : fast.shape[2] * 3 // 4].mean(axis=2) * 2
            waiting = waiting[(slow <= _EEG_TILT**2 * fast).all(axis=0)]
        else:
            flat |= {members[row] for row in waiting if not moved[row]}
            noise |= {members[row] for row in waiting if moved[row]}
    return flat, noise
