"""The outcome of a run, as the JSON report holds it (docs/batch.md)."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any

from ..core.report import FORMAT_VERSION, count
from .unchecked import hints

MOST_PLOTS = 200  # In one report, which keeps both it and the run small.
_COUNTS = ("flips", "fixed", "changes", "notes", "skips", "pops", "quiet")
_STORED = ("output", "backup", "error", "warnings", "findings", "changes", "skips")


@dataclass
class FileResult:
    """The result for one .blend file. `findings`, `changes` and `skips` are those of `Report.to_dict`."""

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
        """Drop the changes and plots, and mark all findings as not fixed, for a file that was not saved."""
        self.changes, self.plots, self.tracks = [], [], 0
        self.findings = [finding | {"fixed": False} for finding in self.findings]

    @property
    def quiet(self) -> list[dict[str, Any]]:
        return [finding for finding in self.findings if _is_quiet(finding)]

    @property
    def loud(self) -> list[dict[str, Any]]:
        return [finding for finding in self.findings if not _is_quiet(finding)]

    @property
    def pops(self) -> list[dict[str, Any]]:
        return [finding for finding in self.loud if finding["kind"] == "POP" and not finding["fixed"]]

    @property
    def counts(self) -> dict[str, int]:
        flips = [finding for finding in self.findings if finding["is_flip"]]
        return {
            "flips": len(flips),
            "fixed": sum(finding["fixed"] for finding in flips),
            "changes": len(self.changes),
            "notes": len(self.findings) - len(flips),
            "skips": len(self.skips),
            "pops": len(self.pops),
            "quiet": len(self.quiet),
        }

    def status(self, command: str, playback: bool = False) -> str:
        if self.error:
            return "failed"
        if command == "check" and (self.counts["flips"] or (playback and self.pops)):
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
class RunResult:
    command: str
    options: dict[str, Any]
    outcomes: list[FileResult]
    part: Part | None = None

    def __post_init__(self) -> None:
        room = MOST_PLOTS
        for outcome in self.outcomes:
            outcome.plots = outcome.plots[:room]
            room -= len(outcome.plots)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "RunResult":
        outcomes = [
            FileResult(file["path"], **{name: file[name] for name in _STORED}, unchecked=file.get("unchecked", []))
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

    def status(self, outcome: FileResult) -> str:
        return outcome.status(self.command, self.options.get("playback", False))

    def label(self, outcome: FileResult) -> str:
        """Return a file's status for people: "pops" if it has only pops, where the JSON report says "flips"."""
        status = self.status(outcome)
        return "pops" if status == "flips" and not outcome.counts["flips"] else status

    @property
    def exit_code(self) -> int:
        statuses = {self.status(outcome) for outcome in self.outcomes}
        return 2 if "failed" in statuses else 1 if statuses & {"flips", "skips"} else 0

    @property
    def columns(self) -> tuple[str, ...]:
        own = {"check": ("flips", "pops"), "fix": ("flips", "fixed", "pops"), "convert": ("changes",)}
        return (*own[self.command], "notes", "skips")

    def cells(self, counts: dict[str, int]) -> dict[str, int]:
        """Return the number for each column. Unlike in the JSON, notes exclude quiet ones and pops with a column."""
        apart = counts["quiet"] + (counts["pops"] if "pops" in self.columns else 0)
        shown = counts | {"notes": counts["notes"] - apart}
        return {name: shown[name] for name in self.columns}

    @property
    def totals(self) -> dict[str, int]:
        totals: Counter[str] = Counter(dict.fromkeys(_COUNTS, 0))
        for outcome in self.outcomes:
            totals.update(outcome.counts)
        return dict(totals)

    def summary(self) -> str:
        labels = Counter(self.label(outcome) for outcome in self.outcomes)
        words = {"flips": "with flips", "pops": "with pops", "skips": "with skips"}
        parts = ", ".join(f"{number} {words.get(label, label)}" for label, number in sorted(labels.items()))
        share = f"Part {self.part.index}/{self.part.count}, " if self.part else ""
        files = share + count(len(self.outcomes), "file") + (f": {parts}" if parts else "")
        return ". ".join([files, *hints([outcome.unchecked for outcome in self.outcomes], self.options)])

    def warnings(self) -> dict[str, list[str]]:
        """Return each warning of the run, with the paths of the files that it is about."""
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


def _is_quiet(finding: dict[str, Any]) -> bool:
    """Return whether a finding is a quiet note that was left unchanged. Older reports have no `quiet` field."""
    return bool(finding.get("quiet")) and not finding["is_flip"] and not finding["fixed"]


def target_of(entry: dict[str, Any]) -> str:
    return entry["object"] if entry["bone"] is None else f"{entry['object']} / {entry['bone']}"


def control_of(finding: dict[str, Any]) -> str:
    """Return the name of the control behind a pop, or an empty string if the finding has none."""
    control = finding.get("control")
    return target_of(control) if control else ""
