"""The outcome of a run, as the JSON report holds it (docs/batch.md) and as the terminal shows it."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any

from ..core.report import FORMAT_VERSION, count

_SKIPS_SHOWN = 20
MOST_PLOTS = 200  # In one report, which keeps both it and the run small.
_COUNTS = ("flips", "fixed", "changes", "notes", "skips")
_STORED = ("output", "backup", "error", "warnings", "findings", "changes", "skips")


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
    unchecked: list[str] = field(default_factory=list)
    plots: list[dict[str, Any]] = field(default_factory=list)
    tracks: int = 0  # Changed ones, plotted or not.

    def take(self, reply: dict[str, Any]) -> None:
        for name, value in reply.items():
            setattr(self, name, value)
        self.warnings = list(dict.fromkeys(self.warnings))

    def forget_changes(self) -> None:
        """Nothing was saved, so nothing counts as changed."""
        self.changes, self.plots, self.tracks = [], [], 0
        self.findings = [finding | {"fixed": False} for finding in self.findings]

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

    def status(self, command: str, playback: bool = False) -> str:
        if self.error:
            return "failed"
        if command == "check" and (
            self.counts["flips"] or (playback and any(f["kind"] == "POP" for f in self.findings))
        ):
            return "flips"
        if self.skips:
            return "skips"
        return ("converted" if command == "convert" else "fixed") if self.changes else "clean"


@dataclass
class Part:
    """One share of a run. `listing` is a digest of all the run's files, and `positions` are this part's among them."""

    index: int
    count: int
    listing: str
    positions: list[int]


@dataclass
class Run:
    command: str
    options: dict[str, Any]
    outcomes: list[Outcome]
    part: Part | None = None

    def __post_init__(self) -> None:
        room = MOST_PLOTS
        for outcome in self.outcomes:
            outcome.plots = outcome.plots[:room]
            room -= len(outcome.plots)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Run":
        outcomes = [
            Outcome(file["path"], **{name: file[name] for name in _STORED}, unchecked=file.get("unchecked", []))
            for file in data["files"]
        ]
        part = data.get("part")
        for outcome, drawn in zip(outcomes, part["drawn"], strict=True) if part else ():
            outcome.plots, outcome.tracks = drawn["plots"], drawn["tracks"]
        part = part and Part(
            int(part["index"]),
            int(part["count"]),
            part["listing"],
            [int(n) for n, _ in zip(part["positions"], outcomes, strict=True)],
        )
        return cls(data["command"], data["options"], outcomes, part)

    def status(self, outcome: Outcome) -> str:
        return outcome.status(self.command, self.options.get("playback", False))

    @property
    def exit_code(self) -> int:
        statuses = {self.status(outcome) for outcome in self.outcomes}
        return 2 if "failed" in statuses else 1 if statuses & {"flips", "skips"} else 0

    @property
    def columns(self) -> tuple[str, ...]:
        return {"check": ("flips",), "fix": ("flips", "fixed"), "convert": ("changes",)}[self.command] + (
            "notes",
            "skips",
        )

    @property
    def totals(self) -> dict[str, int]:
        totals: Counter[str] = Counter(dict.fromkeys(_COUNTS, 0))
        for outcome in self.outcomes:
            totals.update(outcome.counts)
        return dict(totals)

    def summary(self) -> str:
        statuses = Counter(self.status(outcome) for outcome in self.outcomes)
        words = {"flips": "with flips", "skips": "with skips"}
        parts = ", ".join(f"{number} {words.get(status, status)}" for status, number in sorted(statuses.items()))
        unplayed = sum(bool(outcome.unchecked) for outcome in self.outcomes)
        hint = "" if self.options.get("playback") else "; check --playback looks for pops"
        hidden = f". In {count(unplayed, 'file')}, constraints or drivers were not played{hint}" * bool(unplayed)
        share = f"Part {self.part.index}/{self.part.count}, " if self.part else ""
        return share + count(len(self.outcomes), "file") + (f": {parts}" if parts else "") + hidden

    def warnings(self) -> dict[str, list[str]]:
        """The files that each warning is about."""
        found: dict[str, list[str]] = {}
        for outcome in self.outcomes:
            for warning in outcome.warnings:
                found.setdefault(warning, []).append(outcome.path)
        return found

    def to_dict(self) -> dict[str, Any]:
        drawn = [{"plots": outcome.plots, "tracks": outcome.tracks} for outcome in self.outcomes]
        return ({"part": asdict(self.part) | {"drawn": drawn}} if self.part else {}) | {
            "format_version": FORMAT_VERSION,
            "command": self.command,
            "options": self.options,
            "exit_code": self.exit_code,
            "totals": {"files": len(self.outcomes)} | self.totals,
            "files": [
                {"path": o.path, "status": self.status(o)}
                | {name: getattr(o, name) for name in (*_STORED, "unchecked")}
                for o in self.outcomes
            ],
        }

    def table(self) -> str:
        """Clean files are only counted once there are many."""
        shown = [o for o in self.outcomes if len(self.outcomes) <= 20 or self.status(o) != "clean"]
        rows = [("status", *self.columns, "file")] if shown else []
        rows += [(self.status(o), *(str(o.counts[c]) for c in self.columns), o.path) for o in shown]
        lines = [f"{row[0]:<10}{''.join(f'{cell:>8}' for cell in row[1:-1])}  {row[-1]}" for row in rows]
        skips = [f"{o.path}: {target_of(skip)}: {skip['reason']}" for o in self.outcomes for skip in o.skips]
        remarks = [f"skipped: {skip}" for skip in skips[:_SKIPS_SHOWN]]
        if len(skips) > _SKIPS_SHOWN:
            remarks.append(f"and {count(len(skips) - _SKIPS_SHOWN, 'more skip')}; --json and --html list them")
        for warning, paths in self.warnings().items():
            others = f" and {count(len(paths) - 1, 'more file')}" if paths[1:] else ""
            remarks.append(f"warning: {paths[0]}{others}: {warning}")
        pops = [(o, f) for o in self.outcomes for f in o.findings if f["kind"] == "POP" and not f["fixed"]]
        remarks += [
            f"pop: {o.path}: {target_of(f)}, frame {f['scene_frame']:g}: {f['message']}" for o, f in pops[:_SKIPS_SHOWN]
        ]
        remarks += [f"failed: {o.path}: {o.error}" for o in self.outcomes if o.error]
        return "\n".join(printable(line) for line in (*lines, *([""] if lines else []), *remarks, self.summary()))


def target_of(entry: dict[str, Any]) -> str:
    return entry["object"] if entry["bone"] is None else f"{entry['object']} / {entry['bone']}"


def printable(text: str) -> str:
    """Names cannot send escape codes to the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
