"""Options that several commands share, each defined once."""

import argparse
import re
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any, NoReturn

from ltm.errors import UsageError
from ltm.settings import BANDS_HZ, DEFAULT_DETECTORS, DETECTORS, ESTIMATES, PRESETS, TRENDS, Settings, parse_band


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # No abbreviations: each would be a promise that a later option could break.
        super().__init__(formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see {self.prog} --help")


def add_command(commands: Any, name: str, run: Callable[[argparse.Namespace], int], summary: str, example: str) -> Any:
    parser = commands.add_parser(
        name, help=f"{summary}\n  {example}", description=summary, epilog=f"example:\n  {example}"
    )
    parser.set_defaults(run=run)
    return parser


def add_inputs(parser: Any) -> None:
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help="a file, or a folder to search")


def add_workers(parser: Any) -> None:
    parser.add_argument("--workers", type=int, metavar="N", help="threads on this machine (default: one a core)")


def add_reading(parser: Any) -> None:
    group = parser.add_argument_group("reading")
    group.add_argument("--rate", dest="rate_hz", type=float, metavar="HZ", help="for files that state no sampling rate")
    group.add_argument("--unit", help="uV, mV or V, for signals that state no unit")
    group.add_argument("--encoding", help=f"of text that is not UTF-8 (default: {Settings.encoding})")
    group.add_argument("--settings", type=Path, metavar="FILE", help="a TOML file of settings; options override it")


def add_channels(parser: Any) -> None:
    parser.add_argument(
        "--channels", type=_names, metavar="A,B", help="labels or pairs such as F7-T7 (default: longitudinal bipolar)"
    )
    parser.add_argument(
        "--channel-map", action="append", type=_pair, metavar="LABEL=NAME", help="what a site's label means"
    )


def add_detection(parser: Any) -> None:
    add = parser.add_argument_group("detection").add_argument
    add("--detector", dest="detectors", action="append", metavar="NAME",
        help=f"{', '.join(DETECTORS)}, or one that another package adds\n"
             f"repeat it for several; the first gives the burden\n"
             f"(default: {', '.join(DEFAULT_DETECTORS)})")  # fmt: skip
    add("--alpha", type=float, metavar="P", help=f"false-alarm probability per window (default: {Settings.alpha})")
    add("--smoothing", dest="smoothing_s", type=float, metavar="S", help="seconds of running median on the score")
    add("--min-duration", dest="min_duration_s", type=float, metavar="S", help="the shortest event")
    add("--interval", nargs=2, metavar=("START", "STOP"),
        help="analyse only this: seconds, or clock times such as 22:00 or 2024-03-05T22:00")  # fmt: skip
    add("--model", dest="models", action="append", metavar="MODEL", help="a model from ltm train")
    add("--threshold", type=float, metavar="P", help="for a fitted model, in place of its own")
    add("--combined-weights", metavar="FILE", help="refitted weights, in place of those that ship")
    add("--heart-rate", action="store_true", default=None, help="also measure heart rate wherever there is ECG")
    add("--trend", dest="trends", action="append", metavar="NAME", help=f"also measure one of\n{', '.join(TRENDS)}")
    add = parser.add_argument_group("covariance and morphology").add_argument
    add("--preset", metavar="NAME", help=" or ".join(PRESETS))
    add("--estimate", metavar="NAME", help=f"of the threshold: {', '.join(ESTIMATES)}")
    add(
        "--baseline", dest="baseline_s", nargs=2, type=float, metavar=("START", "STOP"), help="seizure-free, in seconds"
    )
    add("--window", dest="window_s", type=float, metavar="S", help=f"2 to 120 (default: {Settings.window_s:g})")
    add("--step", dest="step_s", type=float, metavar="S", help=f"from one sample up (default: {Settings.step_s:g})")
    add("--band", type=parse_band, help=f"{', '.join(BANDS_HZ)}, or LOW-HIGH in Hz")


def add_patients(parser: Any) -> None:
    add = parser.add_argument_group("patients (default: a BIDS sub- name, or the folder)").add_argument
    add("--patient-pattern", metavar="REGEX", help="searched for in each path; its first group is the patient")
    add("--patient-table", metavar="FILE", help="CSV, TSV or XLSX with the columns file and patient")
    add("--timezone", metavar="ZONE", help="such as Europe/Berlin, so that files join across a change of the clocks")
    add("--covariates", metavar="FILE", help="a table with a row for each patient, joined to the cohort tables")


def settings_from(arguments: argparse.Namespace) -> Settings:
    values: dict[str, Any] = {}
    if getattr(arguments, "settings", None):
        from ltm.io.settings_file import read_settings

        values = read_settings(arguments.settings)
    given = {each.name: getattr(arguments, each.name, None) for each in fields(Settings)}
    if given["channel_map"]:
        given["channel_map"] = {**values.get("channel_map", {}), **dict(given["channel_map"])}
    return Settings.from_mapping(values | {name: value for name, value in given.items() if value is not None})


def printable(text: str) -> str:
    """Control characters in a file's name or labels must not reach the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: f"\\x{ord(match[0]):02x}", text)


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _pair(text: str) -> tuple[str, str]:
    label, equals, name = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not LABEL=NAME")
    return label.strip(), name.strip()
