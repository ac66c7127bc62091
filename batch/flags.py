"""The command line's flags. Declare a new one in `_parser` or a group below it, and name it in `options`.

If it is an argument of the API call, name it in `api_options` too. Otherwise act on it in worker.py.
"""

import argparse
import re
from collections.abc import Sequence
from math import isfinite, radians
from pathlib import Path
from typing import Any

from ..core.rotation.forms import MODES
from ..core.version import VERSION

_RANGE = re.compile(r"(-?\d+(?:[.,]\d+)?) ?(?:-|–|:|\.\.) ?(-?\d+(?:[.,]\d+)?)")
_EXAMPLES = """\
examples:
  {prog} check shots/ --html flips.html
  {prog} fix shots/ -o fixed/ --jobs 4 --json report.json
  {prog} fix shot.blend --in-place --tolerance 0.5 --bone "hand*"
  {prog} convert shots/ -o converted/ --mode AUTO
  {prog} check shots/ --part 3/20 --json parts/3.json
  {prog} merge parts/*.json --html flips.html

exit status:
  0    clean, or all fixed (notes, and what looks meant, do not count)
  1    flips found by check (with --playback, pops too), or something skipped by fix or convert
  2    wrong usage, or a file failed
  130  stopped with Ctrl+C
"""


def parse(prog: str, words: Sequence[str]) -> argparse.Namespace:
    """Return the parsed command line. A frame range may also be typed as one word: 1-20, 1:20 or 1..20."""
    split: list[str] = []
    for word in (piece for w in words for piece in (w.split("=", 1) if w.startswith("--frame-range=") else [w])):
        both = _RANGE.fullmatch(word) if split[-1:] == ["--frame-range"] else None
        split += both.groups() if both else [word]
    return _parser(prog).parse_args(split)


def _parser(prog: str) -> argparse.ArgumentParser:
    looks: dict[str, Any] = {
        "epilog": _EXAMPLES.format(prog=prog),
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }
    root = argparse.ArgumentParser(prog, description="Check, fix and convert rotations in .blend files.", **looks)
    root.add_argument("--version", action="version", version=f"Euler Unflip {VERSION}")
    commands = root.add_subparsers(dest="command", required=True)
    for name, summary in (
        ("check", "list flips, and change nothing"),
        ("fix", "remove flips without moving a keyed pose"),
        ("convert", "change rotation modes without changing the motion"),
    ):
        command = commands.add_parser(name, help=summary, description=f"{summary.capitalize()}.", **looks)
        command.add_argument("paths", nargs="+", type=Path, metavar="PATH", help=".blend files, folders or patterns")
        if name == "check":
            command.set_defaults(output=None, in_place=False)
        else:
            where = command.add_mutually_exclusive_group(required=True)
            where.add_argument("-o", "--output", type=Path, metavar="DIR", help="write here, with the same sub-folders")
            where.add_argument("--in-place", action="store_true", help="replace changed files, and keep a backup")
        (_convert_options if name == "convert" else _fix_options)(command.add_argument_group(f"{name} options"))
        if name == "check":
            command.add_argument(
                "--playback", action="store_true", help="also play the scene, and list pops with their cause"
            )
        if name == "fix":
            command.add_argument("--cure", action="store_true", help="also play the scene, and cure its pops")
        _shared_options(command, in_parts=name != "convert")
    summary = "join the reports of a run's parts"
    command = commands.add_parser("merge", help=summary, description=f"{summary.capitalize()}.", **looks)
    command.add_argument("paths", nargs="+", type=Path, metavar="REPORT.json", help="one for each part, or a pattern")
    _report_options(command)
    return root


def _fix_options(group: Any) -> None:
    group.add_argument(
        "--actions",
        type=str.upper,
        choices=("ACTIVE", "USED", "ALL"),
        default="USED",
        help="the active action, also NLA strips (default), or also each rig's unassigned actions",
    )
    group.add_argument(
        "--frame-range", nargs=2, type=_finite, metavar=("FIRST", "LAST"), help="look only here; also 1-20"
    )
    group.add_argument("--tolerance", type=_tolerance, metavar="DEG", help="add sub-frame keys to stray no further")
    group.add_argument("--unwind", action="store_true", help="also shorten what may be a deliberate spin")
    group.add_argument("--mend", action="store_true", help="also move keys that hold a wrong pose")


def _convert_options(group: Any) -> None:
    group.add_argument(
        "--mode", type=str.upper, choices=("AUTO", *MODES), default="AUTO", help="default: each target's best order"
    )
    group.add_argument("--tolerance", type=_tolerance, default=0.5, metavar="DEG", help="largest error (default 0.5)")
    group.add_argument("--keep-keys", action="store_true", help="add no keys, and report the drift")


def _shared_options(command: argparse.ArgumentParser, in_parts: bool) -> None:
    group = command.add_argument_group("filters (glob patterns; each may be repeated)")
    for kind, text in (
        ("object", "only these objects"),
        ("bone", "only these bones"),
        ("action", "only these actions"),
    ):
        group.add_argument(f"--{kind}", action="append", metavar="GLOB", help=text)
    group = command.add_argument_group("running")
    group.add_argument("--force", action="store_true", help="do not skip for drivers, constraints, strips or modifiers")
    group.add_argument("-j", "--jobs", type=_jobs, default=1, metavar="N", help="files at once (default 1)")
    group.add_argument("--timeout", type=_seconds, default=600, metavar="SECONDS", help="limit per file (default 600)")
    group.add_argument("--run-scripts", action="store_true", help="let scripts inside the files run")
    command.set_defaults(part=None)
    if in_parts:
        group.add_argument("--part", type=_part, metavar="I/N", help="only share I of N, the same on every machine")
    _report_options(group)


def _report_options(group: Any) -> None:
    group.add_argument("--json", type=Path, metavar="FILE", help="write a report for programs")
    group.add_argument("--html", type=Path, metavar="FILE", help="write a report for people")
    group.add_argument("--all-notes", action="store_true", help="print every note, also those that look meant")


def options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the flags that shape the result, as typed. They go to the workers and into the JSON report."""
    own = ("mode", "keep_keys") if arguments.command == "convert" else ("actions", "frame_range", "unwind", "mend")
    names = [*own, "force", "object", "bone", "action", "run_scripts"]
    if arguments.command == "check":
        names.append("playback")
    if getattr(arguments, "cure", False):  # Left out otherwise, so that older parts merge.
        names.append("cure")
    return {"tolerance_degrees": arguments.tolerance} | {name: getattr(arguments, name) for name in names}


def api_options(typed: dict[str, Any]) -> dict[str, Any]:
    """Return the keyword arguments for the API call, in radians, from what `options` returned."""
    passed = ("mode", "keep_keys", "actions", "frame_range", "unwind", "force", "mend", "playback")
    tolerance = typed["tolerance_degrees"] and radians(typed["tolerance_degrees"])
    unchanged = {name: typed[name] for name in passed if name in typed}
    return unchanged | {"tolerance": tolerance, "action_names": typed["action"]}


def _finite(text: str) -> float:
    if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text):
        raise argparse.ArgumentTypeError(f"{text!r} could mean thousands or decimals; write it without a comma")
    try:
        if isfinite(number := float(text.replace(",", "."))):
            return number
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number")


def _tolerance(text: str) -> float:
    if _finite(text) < 0.001:
        raise argparse.ArgumentTypeError("must be 0.001 degrees or more")
    return _finite(text)


def _seconds(text: str) -> float:
    if _finite(text) <= 0:
        raise argparse.ArgumentTypeError("must be more than 0")
    return min(_finite(text), 1e6)


def _jobs(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError("must be a whole number, 1 or more")
    return int(text)


def _part(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d+)/(\d+)", text.strip())
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise argparse.ArgumentTypeError(f"{text!r} is not I/N with I from 1 to N, such as 3/20")
    return int(match[1]), int(match[2])
