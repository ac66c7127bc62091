"""The table and the lines that a run prints in the terminal."""

from typing import Any

from ..core.report import CURE_MADE, count, looks_meant
from .results import FileResult, RunResult, control_of, target_of

_MOST_LINES = 20  # Of one sort.


def table(run: RunResult, all_notes: bool = False) -> str:
    rows = _rows(run)
    gap = [""] if rows else []
    failures = [f"failed: {outcome.path}: {outcome.error}" for outcome in run.outcomes if outcome.error]
    details = [*_cures(run), *_skips(run), *_warnings(run), *_notes(run, all_notes), *failures]
    lines = [*rows, *gap, *details, run.summary()]
    return "\n".join(map(printable, lines))


def _rows(run: RunResult) -> list[str]:
    """Return the table's lines, one a file. In a run of many files, clean ones are left out."""
    shown = [o for o in run.outcomes if len(run.outcomes) <= _MOST_LINES or run.status(o) != "clean"]
    rows = [("status", *run.columns, "file")] if shown else []
    rows += [(run.label(o), *map(str, run.cells(o.counts).values()), o.path) for o in shown]
    return [f"{row[0]:<10}{''.join(f'{cell:>8}' for cell in row[1:-1])}  {row[-1]}" for row in rows]


def _cures(run: RunResult) -> list[str]:
    made = ((o, change) for o in run.outcomes for change in o.changes if change["description"].startswith(CURE_MADE))
    lines = [
        f"cured: {o.path}: {target_of(change)}: {change['description'].removeprefix(CURE_MADE)}" for o, change in made
    ]
    return _first(lines, "cure", "--json and --html list them")


def _skips(run: RunResult) -> list[str]:
    lines = [f"skipped: {o.path}: {target_of(skip)}: {skip['reason']}" for o in run.outcomes for skip in o.skips]
    return _first(lines, "skip", "--json and --html list them")


def _warnings(run: RunResult) -> list[str]:
    lines = []
    for warning, paths in run.warnings().items():
        others = f" and {count(len(paths) - 1, 'more file')}" if paths[1:] else ""
        lines.append(f"warning: {paths[0]}{others}: {warning}")
    return lines


def _notes(run: RunResult, all_notes: bool) -> list[str]:
    pops, notes, quiet = [], [], []
    for outcome in run.outcomes:
        others = [f for f in outcome.loud if not (f["is_flip"] or f["fixed"] or f["kind"] == "POP")]
        pops += [_line("pop", outcome, finding) for finding in outcome.pops]
        notes += [_line("note", outcome, finding) for finding in others]
        quiet += [_line("quiet", outcome, finding) for finding in outcome.quiet]
    if all_notes:
        return [*pops, *notes, *quiet]
    remedy = "--all-notes prints every note"
    folded = [f"{looks_meant(len(quiet))}; {remedy}"] if quiet else []
    return [*_first(pops, "pop", remedy), *_first(notes, "note", remedy), *folded]


def _line(sort: str, outcome: FileResult, finding: dict[str, Any]) -> str:
    facts = [target_of(finding), f"frame {round(finding['scene_frame'], 2):g}"]
    if finding["action"]:
        facts.append(f'action "{finding["action"]}"')
    if control := control_of(finding):
        facts.append(f"control {control}")
    return f"{sort}: {outcome.path}: {', '.join(facts)}: {finding['message']}"


def _first(lines: list[str], noun: str, remedy: str) -> list[str]:
    if len(lines) <= _MOST_LINES:
        return lines
    return [*lines[:_MOST_LINES], f"and {count(len(lines) - _MOST_LINES, f'more {noun}')}; {remedy}"]


def printable(text: str) -> str:
    """Return the text with unprintable characters escaped, so that a name cannot send codes to the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
