"""Stores verdicts, which say that a finding is meant, as JSON in a custom property. See docs/scripting.md."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...core.errors import Unsafe
from ...core.report import Kind

PROPERTY, FORMAT_VERSION = "euler_unflip", 1
SAME = 2e-4  # What float32 leaves of a mark, on angles of a few hundred turns.


@dataclass(frozen=True)
class Verdict:
    """Says that a step or a pop is meant. It names no frame, but the `nth` place whose motion has these `marks`."""

    kind: str
    marks: tuple[float, ...]
    nth: int = 0
    path: str = ""
    place: int = 0  # Of the path among the clip's, which outlasts a bone's renaming.
    slot: int = 0

    def fits(self, marks: Any) -> bool:
        return len(marks) == len(self.marks) and bool(np.allclose(marks, self.marks, rtol=1e-6, atol=SAME))

    def is_like(self, other: "Verdict") -> bool:
        """Return whether two verdicts are equal but for their slots."""
        return replace(self, slot=other.slot) == other


@dataclass(frozen=True)
class SpareVerdict:
    """An object's copy of a verdict. Blender moves a slot's curves without the properties of their action."""

    verdict: Verdict
    action: str
    slot_name: str
    not_for: list[list[str]]  # The action and slot names of its other clips with that step, which nobody accepted.


@dataclass(frozen=True)
class OverrideVerdict:
    """A scene's verdict on a pop of a library override, which itself loses a new custom property on saving."""

    verdict: Verdict
    object: str
    reference: str  # The name of the linked object, which outlasts renaming the override.


@dataclass
class StoredVerdicts:
    """The verdicts in one data-block. Older releases read only `meant`, and refuse new fields in its entries."""

    meant: list[Verdict] = field(default_factory=list)
    spares: list[SpareVerdict] = field(default_factory=list)
    overrides: list[OverrideVerdict] = field(default_factory=list)


def read(block: Any) -> StoredVerdicts:
    """Return the verdicts stored in a data-block. Raises `Unsafe` if they are damaged or from a newer release."""
    if (text := block.get(PROPERTY)) is None:
        return StoredVerdicts()
    try:
        if stored := _parse(text):
            return StoredVerdicts(list(stored.meant), list(stored.spares), list(stored.overrides))
        problem = "are from a newer release; update Euler Unflip"
    except (ValueError, TypeError, LookupError):
        problem = f'are damaged; delete its custom property "{PROPERTY}"'
    raise Unsafe(f'the verdicts stored in "{block.name}" {problem}')


def read_if_sound(block: Any) -> StoredVerdicts:
    """Return the verdicts stored in a data-block, or none if they cannot be read."""
    try:
        return read(block)
    except Unsafe:
        return StoredVerdicts()


def write(block: Any, stored: StoredVerdicts) -> None:
    lists = {name: rows for name, rows in asdict(stored).items() if rows}
    if lists:
        block[PROPERTY] = json.dumps({"format_version": FORMAT_VERSION, "meant": [], **lists})
    elif PROPERTY in block:
        del block[PROPERTY]


def is_saved(block: Any) -> bool:
    """Return whether a new custom property of this data-block would be saved with the file."""
    return not (block.library or block.override_library)


@lru_cache(maxsize=256)
def _parse(text: str) -> StoredVerdicts | None:
    """Return the verdicts in a JSON text, or None for another format version. It is cached: never change it."""
    stored = json.loads(text)
    if stored["format_version"] != FORMAT_VERSION:
        return None
    return StoredVerdicts(
        meant=[_verdict(row) for row in stored["meant"]],
        spares=[_record(SpareVerdict, row) for row in stored.get("spares", ())],
        overrides=[_record(OverrideVerdict, row) for row in stored.get("overrides", ())],
    )


def _verdict(row: dict[str, Any]) -> Verdict:
    marks = tuple(map(float, row["marks"]))
    return replace(Verdict(**row), kind=Kind(row["kind"]), marks=marks)


def _record(make: Callable[..., Any], row: dict[str, Any]) -> Any:
    return make(**row | {"verdict": _verdict(row["verdict"])})
