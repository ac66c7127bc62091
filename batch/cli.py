"""`euler-unflip`, `python -m euler_unflip` and `blender -c euler_unflip`."""

import importlib.util
import json
import signal
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

from ..core.errors import UnflipError
from . import arguments, boot, files, html_report
from .pool import Pool
from .results import Run, printable

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """With the bpy wheel. Returns the exit status."""
    return _main(argv, "euler-unflip", None)


def main_in_blender(argv: Sequence[str]) -> int:
    import bpy

    return _main(argv, "blender -c euler_unflip", bpy.app.binary_path)


def _main(argv: Sequence[str] | None, prog: str, blender: str | None) -> int:
    try:
        parsed = arguments.parser(prog).parse_args(argv)
    except SystemExit as request:  # Blender wants a status, not an exception.
        return int(request.code or 0)
    # Blender has its own handler for Ctrl+C, and a farm stops a task with SIGTERM.
    handlers = {number: signal.signal(number, signal.default_int_handler) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        return _run(parsed, _worker_command(blender))
    except (UnflipError, OSError) as error:
        _say(f"{prog}: error: {printable(str(error))}", sys.stderr)
        return 2
    except KeyboardInterrupt:
        return _INTERRUPTED
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler or signal.SIG_DFL)


def _worker_command(blender: str | None) -> list[str]:
    if blender:
        return [blender, "--background", "--factory-startup", "--python-exit-code", "1", "--python", boot.__file__]
    if "bpy" not in sys.modules and importlib.util.find_spec("bpy") is None:
        raise UnflipError("Blender's Python module is missing; install it with: pip install bpy")
    return [sys.executable, "-P", boot.__file__]


def _run(parsed: Namespace, worker_command: list[str]) -> int:
    _validate(parsed)
    shots = files.find_shots(parsed.paths, parsed.output, parsed.in_place)
    options = arguments.options(parsed)
    request = {"command": parsed.command, "options": options, "plots": bool(parsed.html)}
    pool = Pool(worker_command, request, parsed.jobs, parsed.timeout)
    run = Run(parsed.command, options, pool.run(shots, lambda done: _progress(f"{done} of {len(shots)} files done")))
    _progress("")
    if parsed.json:
        files.write_text(parsed.json, json.dumps(run.to_dict(), indent=1) + "\n")
    if parsed.html:
        files.write_text(parsed.html, html_report.page(run))
    _say(run.table(), sys.stdout)
    return _INTERRUPTED if pool.interrupted else run.exit_code


def _validate(parsed: Namespace) -> None:
    """What would otherwise only show after hours of work."""
    frames = getattr(parsed, "frame_range", None)
    if frames and frames[0] > frames[1]:
        raise UnflipError(f"the frame range {frames[0]:g} to {frames[1]:g} ends before it starts")
    reports: list[Path] = [path for path in (parsed.json, parsed.html) if path]
    for path in reports:
        if path.is_dir() or path.suffix.lower().startswith(".blend"):
            raise UnflipError(f"a report cannot be written to {path}, which is a folder or a .blend file")
        path.parent.mkdir(parents=True, exist_ok=True)
    if len({path.resolve() for path in reports}) < len(reports):
        raise UnflipError("--json and --html name the same file")


def _progress(text: str) -> None:
    if sys.stderr.isatty():
        print(f"\r{text:<32}\r", end="", file=sys.stderr, flush=True)


def _say(text: str, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
