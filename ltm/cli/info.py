"""`ltm info`."""

import argparse
import contextlib
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ltm.api import open_source
from ltm.cli import options
from ltm.errors import NotScreenable, UsageError
from ltm.recording import Source
from ltm.settings import Settings

_LISTED = 20


def add_info(commands: Any) -> None:
    parser = options.add_command(
        commands, "info", _info, "say what a file holds, and what was repaired", "ltm info night.edf"
    )
    parser.add_argument("file", type=Path, metavar="FILE", help="a recording or a store")
    parser.add_argument("--json", action="store_true", help="for a program")
    options.add_channels(parser)
    options.add_reading(parser)


def _info(arguments: argparse.Namespace) -> int:
    from ltm.io.formats import is_there

    if not is_there(arguments.file):
        raise UsageError(f"{arguments.file}: no such file")
    settings = options.settings_from(arguments)
    with contextlib.redirect_stdout(sys.stderr):  # one of MNE's readers prints, which would spoil the JSON
        facts = _facts(open_source(arguments.file, settings.read_options), settings)
    print(json.dumps(facts, indent=1) if arguments.json else "\n".join(map(options.printable, _lines(facts))))
    return 0


def _facts(source: Source, settings: Settings) -> dict[str, Any]:
    from ltm.signals.idle import montage_for

    info = source.info
    try:
        channels, reason = montage_for(source, settings.channels, settings.channel_map).names, None
    except NotScreenable as error:
        channels, reason = [], str(error)
    return {
        "format": info.format,
        "start": info.start.isoformat() if info.start else None,
        "date_is_placeholder": info.date_is_placeholder,
        "duration_s": info.duration_s,
        "span_s": info.span_s,
        "gaps": [{"start_s": start, "duration_s": round(stop - start, 9)} for start, stop in info.gaps],
        "signals": [
            {"label": s.label, "rate_hz": float(s.rate_hz), "unit": s.unit, "kind": s.kind, "usable": s.usable}
            for s in info.signals
        ],
        "channels": channels,
        "no_channels_because": reason,
        "annotations": [vars(annotation) for annotation in info.annotations],
        "repairs": list(info.repairs),
    }


def _lines(facts: dict[str, Any]) -> Iterator[str]:
    from ltm.views.words import duration

    yield f"Format    {facts['format']}"
    yield f"Start     {facts['start'] or 'unknown'}" + (" (the date is a placeholder)" * facts["date_is_placeholder"])
    yield f"Recorded  {duration(facts['duration_s'])}" + (f", over {duration(facts['span_s'])}" * bool(facts["gaps"]))
    yield f"Montage   {', '.join(facts['channels']) or 'none: ' + facts['no_channels_because']}"
    sections = {
        "Signals": [
            f"{s['label']:<17}{s['rate_hz']:>9g} Hz  {s['unit'] or '(no unit)':<10}{s['kind']}"
            + ("" if s["usable"] else ", unusable")
            for s in facts["signals"]
        ],
        "Gaps": [f"{gap['start_s']:>12.3f} s  {duration(gap['duration_s'])}" for gap in facts["gaps"]],
        "Annotations": [f"{note['onset_s']:>12.3f} s  {note['text']}" for note in facts["annotations"]],
        "Repairs": facts["repairs"],
    }
    for title, rows in sections.items():
        yield f"{title}: {len(rows) or 'none'}"
        shown = rows if title in ("Signals", "Repairs") else rows[:_LISTED]
        yield from (f"  {row}" for row in shown)
        if len(shown) < len(rows):
            yield f"  and {len(rows) - len(shown)} more; --json lists them all"
