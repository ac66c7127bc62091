"""The entry points `euler-unflip`, `python -m euler_unflip` and `blender -c euler_unflip`. See flags.py too."""

import importlib.util
import json
import signal
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from ..core.errors import UnflipError
from . import boot, files, flags, html_report, linked_conversion, merge_reports
from .paths import expand_patterns, place_of
from .pool import Pool
from .results import Part, RunResult
from .runner import Runner
from .terminal_report import printable, table

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line on the bpy wheel, and return the exit status."""
    return _main(argv, "euler-unflip", None)


def main_in_blender(argv: Sequence[str]) -> int:
    import bpy

    return _main(argv, "blender -c euler_unflip", bpy.app.binary_path)


def _main(argv: Sequence[str] | None, prog: str, blender: str | None) -> int:
    try:
        parsed = flags.parse(prog, sys.argv[1:] if argv is None else argv)
    except SystemExit as request:  # Blender wants a status, not an exception.
        return int(request.code or 0)
    try:
        parsed.paths = expand_patterns(parsed.paths)
        _validate(parsed)
        run, interrupted = (
            (merge_reports.merge(parsed.paths), False) if parsed.command == "merge" else _run(parsed, blender)
        )
        problems = _write_reports(run, parsed)
        _say(table(run, parsed.all_notes), sys.stdout)
        if not problems:
            return _INTERRUPTED if interrupted else run.exit_code
    except (UnflipError, OSError) as error:
        problems = [str(error)]
    except KeyboardInterrupt:
        return _INTERRUPTED
    for problem in problems:
        _say(f"{prog}: error: {printable(problem)}", sys.stderr)
    return 2


def _write_reports(run: RunResult, parsed: Namespace) -> list[str]:
    """Write each report that was asked for, and return what went wrong. One that fails does not stop the other."""
    texts: dict[Path, str] = {}
    if parsed.json:
        texts[parsed.json] = json.dumps(run.to_dict(), indent=1) + "\n"
    if parsed.html:
        texts[parsed.html] = html_report.page(run)
    problems = []
    for path, text in texts.items():
        try:
            files.write_text(path, text)
        except OSError as error:
            problems.append(f"the report {path} was not written: {error.strerror or error}")
    return problems


def _worker_command(blender: str | None) -> list[str]:
    if blender:
        return [blender, "--background", "--factory-startup", "--python-exit-code", "1", "--python", boot.__file__]
    if "bpy" not in sys.modules and importlib.util.find_spec("bpy") is None:
        raise UnflipError("Blender's Python module is missing; install it with: pip install bpy")
    return [sys.executable, "-P", boot.__file__]


def _run(parsed: Namespace, blender: str | None) -> tuple[RunResult, bool]:
    """Check, fix or convert the files. Return the results, and whether the run was interrupted."""
    shots = own = files.find_shots(parsed.paths, parsed.output, parsed.in_place)
    part, options = None, flags.options(parsed)
    if parsed.part:
        index, parts = parsed.part
        positions = [n for n, shot in enumerate(shots) if files.part_of(shot, parts) == index]
        part, own = Part(index, parts, files.digest(shots), positions), [shots[n] for n in positions]
    request = {"command": parsed.command, "options": options, "plots": bool(parsed.html or part)}
    with Pool(_worker_command(blender), min(parsed.jobs, len(shots)), parsed.timeout) as pool, _interruptible(pool):
        runner = Runner(pool, request, shots, lambda done: _progress(f"{min(done, len(own))} of {len(own)} files done"))
        if parsed.command == "convert":
            linked_conversion.convert(runner, own, options)
        else:
            runner.run(own)
    _progress("")
    return RunResult(parsed.command, options, [runner.outcomes[shot] for shot in own], part), pool.interrupted


@contextmanager
def _interruptible(pool: Pool) -> Iterator[None]:
    """Make Ctrl+C, SIGTERM and Ctrl+Break only set `pool.interrupted`, so that no file is left half delivered."""

    def interrupt(*_: object) -> None:
        pool.interrupted = True

    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
    handlers = {number: signal.signal(number, interrupt) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler or signal.SIG_DFL)


def _validate(parsed: Namespace) -> None:
    """Raise `UnflipError` for a bad frame range or report path, which would otherwise show only after the work."""
    frames = getattr(parsed, "frame_range", None)
    if frames and frames[0] > frames[1]:
        raise UnflipError(f"the frame range {frames[0]:g} to {frames[1]:g} ends before it starts")
    reports: list[Path] = [path for path in (parsed.json, parsed.html) if path]
    for path in reports:
        if path.is_dir() or path.suffix.lower().startswith(".blend"):
            raise UnflipError(f"a report cannot be written to {path}, which is a folder or a .blend file")
        path.parent.mkdir(parents=True, exist_ok=True)
    places = {place_of(path) for path in reports}
    if len(places) < len(reports):
        raise UnflipError("--json and --html name the same file")
    if parsed.command == "merge" and places & {place_of(path) for path in parsed.paths}:
        raise UnflipError("the merged report would overwrite one of its parts")


def _progress(text: str) -> None:
    if sys.stderr.isatty():
        print(f"\r{text:<32}\r", end="", file=sys.stderr, flush=True)


def _say(text: str, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
