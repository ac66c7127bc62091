"""The outcome of a run, as the JSON report holds it (docs/batch.md) and as the terminal shows it."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from ..core.report import FORMAT_VERSION, count

_SKIPS_SHOWN = 20


@dataclass
class Outcome:
    """One file. `findings`, `changes` and `skips` are those of `Report.to_dict`."""

    path: str
    error: str | None = None
    output: str | None = None
    backup: str | None = None
    warnings: list[str] = field(default_factory=list)
    findings: list[dict[str, Any]] = field(default_factory=list)
    changes: list[dict[str, Any]] = field(default_factory=list)
    skips: list[dict[str, Any]] = field(default_factory=list)
    plots: list[dict[str, Any]] = field(default_factory=list)
    tracks: int = 0  # Changed ones, plotted or not.

    @property
    def counts(self) -> dict[str, int]:
        flips = [finding for finding in self.findings if finding["is_flip"]]
        return {
            "flips": len(flips),
            "fixed": sum(finding["fixed"] for finding in flips),
            "changes": len(self.changes),
            "notes": len(self.findings) - len(flips),
            "skips": len(self.skips),
        }

    def status(self, command: str) -> str:
        if self.error:
            return "failed"
        if command == "check" and self.counts["flips"]:
            return "flips"
        if self.skips:
            return "skips"
        return ("converted" if command == "convert" else "fixed") if self.changes else "clean"


@dataclass
class Run:
    command: str
    options: dict[str, Any]
    outcomes: list[Outcome]

    @property
    def exit_code(self) -> int:
        statuses = {outcome.status(self.command) for outcome in self.outcomes}
        return 2 if "failed" in statuses else 1 if statuses & {"flips", "skips"} else 0

    @property
    def columns(self) -> tuple[str, ...]:
        return {"check": ("flips",), "fix": ("flips", "fixed"), "convert": ("changes",)}[self.command] + (
            "notes",
            "skips",
        )

    @property
    def totals(self) -> dict[str, int]:
        totals: Counter[str] = Counter()
        for outcome in self.outcomes:
            totals.update(outcome.counts)
        return dict(totals)

    def summary(self) -> str:
        statuses = Counter(outcome.status(self.command) for outcome in self.outcomes)
        words = {"flips": "with flips", "skips": "with skips"}
        parts = ", ".join(f"{number} {words.get(status, status)}" for status, number in sorted(statuses.items()))
        return f"{count(len(self.outcomes), 'file')}: {parts}"

    def to_dict(self) -> dict[str, Any]:
        kept = ("output", "backup", "error", "warnings", "findings", "changes", "skips")
        return {
            "format_version": FORMAT_VERSION,
            "command": self.command,
            "options": self.options,
            "exit_code": self.exit_code,
            "totals": {"files": len(self.outcomes)} | self.totals,
            "files": [
                {"path": o.path, "status": o.status(self.command)} | {name: getattr(o, name) for name in kept}
                for o in self.outcomes
            ],
        }

    def table(self) -> str:
        """Clean files are only counted once there are many."""
        shown = [o for o in self.outcomes if len(self.outcomes) <= 20 or o.status(self.command) != "clean"]
        rows = [("status", *self.columns, "file")] if shown else []
        rows += [(o.status(self.command), *(str(o.counts[c]) for c in self.columns), o.path) for o in shown]
        lines = [f"{row[0]:<10}{''.join(f'{cell:>8}' for cell in row[1:-1])}  {row[-1]}" for row in rows]
        skips = [f"{o.path}: {target_of(skip)}: {skip['reason']}" for o in self.outcomes for skip in o.skips]
        remarks = [f"skipped: {skip}" for skip in skips[:_SKIPS_SHOWN]]
        if len(skips) > _SKIPS_SHOWN:
            remarks.append(f"and {count(len(skips) - _SKIPS_SHOWN, 'more skip')}; --json and --html list them")
        remarks += [f"warning: {o.path}: {warning}" for o in self.outcomes for warning in o.warnings]
        remarks += [f"failed: {o.path}: {o.error}" for o in self.outcomes if o.error]
        return "\n".join(printable(line) for line in (*lines, *([""] if lines else []), *remarks, self.summary()))


def target_of(entry: dict[str, Any]) -> str:
    return entry["object"] if entry["bone"] is None else f"{entry['object']} / {entry['bone']}"


def printable(text: str) -> str:
    """Names cannot send escape codes to the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
