"""Joining the reports of a run's parts into the one that a single run would have written."""

import json
from collections import Counter
from pathlib import Path

from ..core.errors import UnflipError
from ..core.report import FORMAT_VERSION
from . import html_report
from .file_locks import patiently
from .results import RunResult
from .terminal_report import table


def merge(paths: list[Path]) -> RunResult:
    """Return one result from the JSON reports of a run's parts, or of whole runs that share no file."""
    runs = [_read(path) for path in paths]
    first = runs[0]
    for path, run in zip(paths, runs):
        if (run.command, run.options) != (first.command, first.options):
            raise UnflipError(f"{path} is from another command or other options than {paths[0]}")
        if (run.part and (run.part.count, run.part.listing)) != (first.part and (first.part.count, first.part.listing)):
            raise UnflipError(f"{path} and {paths[0]} are not parts of one run: their files or numbers of parts differ")
    outcomes = [outcome for run in runs for outcome in run.outcomes]
    if first.part is None:
        if repeated := [path for path, times in Counter(outcome.path for outcome in outcomes).items() if times > 1]:
            raise UnflipError(f"{repeated[0]} is in more than one of the reports")
        return RunResult(first.command, first.options, outcomes)

    parts, count = [run.part for run in runs if run.part], first.part.count
    seen = Counter(part.index for part in parts)
    problems = [f"part {index}/{count} is repeated" for index, times in sorted(seen.items()) if times > 1]
    problems += [f"part {index}/{count} is missing" for index in range(1, count + 1) if index not in seen]
    if problems:
        raise UnflipError(", ".join(problems))
    positions = [position for part in parts for position in part.positions]
    order = sorted(range(len(outcomes)), key=positions.__getitem__)
    return RunResult(first.command, first.options, [outcomes[n] for n in order])


def _read(path: Path) -> RunResult:
    try:
        data = json.loads(patiently(path.read_bytes))
        if data["format_version"] != FORMAT_VERSION:
            raise UnflipError(
                f"{path} has format version {data['format_version']!r}; this release reads {FORMAT_VERSION}"
            )
        run = RunResult.from_dict(data)
        table(run, all_notes=True), html_report.page(run)  # Whatever is wrong inside shows now, with the file's name.
    except UnflipError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise UnflipError(f"{path} is not a whole report of Euler Unflip ({type(error).__name__}: {error})") from None
    return run
