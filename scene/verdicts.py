"""Verdicts that a finding is meant, stored as JSON in a custom property. docs/scripting.md gives the format."""

import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..core.curves.tracks import Track
from ..core.errors import Unsafe
from ..core.report import Kind
from ..core.rotation.forms import Array, matrix_from_quaternion
from .bindings import Binding

PROPERTY, FORMAT_VERSION = "euler_unflip", 1
_SAME = 2e-4  # What float32 leaves of a mark, on angles of a few hundred turns.


@dataclass(frozen=True)
class Verdict:
    """It names no frame. `marks` describe the motion, and it is about the `nth` place that has them."""

    kind: str
    marks: tuple[float, ...]
    nth: int = 0
    path: str = ""
    place: int = 0  # Of the path among the clip's, which outlasts a bone's renaming.
    slot: int = 0

    def fits(self, marks: Any) -> bool:
        return len(marks) == len(self.marks) and bool(np.allclose(marks, self.marks, rtol=1e-6, atol=_SAME))


def read(block: Any) -> list[Verdict]:
    """Raises `Unsafe` if they cannot be read, since then nobody knows what was meant."""
    if (text := block.get(PROPERTY)) is None:
        return []
    try:
        stored = json.loads(text)
        if stored["format_version"] == FORMAT_VERSION:
            rows = stored["meant"]
            return [Verdict(**r | {"kind": Kind(r["kind"]), "marks": tuple(map(float, r["marks"]))}) for r in rows]
        problem = "are from a newer release; update Euler Unflip"
    except (ValueError, TypeError, LookupError):
        problem = f'are damaged; delete its custom property "{PROPERTY}"'
    raise Unsafe(f'the verdicts stored in "{block.name}" {problem}')


def write(block: Any, verdicts: list[Verdict]) -> None:
    if verdicts:
        block[PROPERTY] = json.dumps({"format_version": FORMAT_VERSION, "meant": [asdict(each) for each in verdicts]})
    elif PROPERTY in block:
        del block[PROPERTY]


def about(binding: Binding) -> list[Verdict]:
    """Those of the action's verdicts that concern these curves."""
    clip = binding.clip
    if PROPERTY not in clip.action:
        return []
    own = [verdict for verdict in read(clip.action) if verdict.slot in (0, _slot(binding))]
    place = list(clip.by_path).index(binding.path)
    return [v for v in own if v.path == binding.path or (v.path and v.path not in clip.by_path and v.place == place)]


def on_track(binding: Binding, kind: str, marks: Array, nth: int = 0) -> Verdict:
    place = list(binding.clip.by_path).index(binding.path)
    return Verdict(kind, tuple(marks.round(7).tolist()), nth, binding.path, place, _slot(binding))


def on_step(binding: Binding, track: Track, kind: str, frame: float) -> Verdict:
    key, marks = int(np.searchsorted(track.times, frame - 1e-4)), _marks(track)
    verdict = on_track(binding, kind, marks[key])
    return on_track(binding, kind, marks[key], int(np.searchsorted(_keys_with(verdict, marks), key)))


def frames_of(verdicts: list[Verdict], track: Track) -> dict[float, Verdict]:
    """Where the steps of those that still hold now end."""
    marks = _marks(track) if verdicts else np.empty(0)
    found = ((verdict, _keys_with(verdict, marks)) for verdict in verdicts if len(verdict.marks) == marks.shape[1])
    return {float(track.times[keys[verdict.nth]]): verdict for verdict, keys in found if verdict.nth < len(keys)}


def _marks(track: Track) -> Array:
    """(keys, marks): each key's pose, and how far each channel moves to it. A repair elsewhere keeps both."""
    sizes = np.abs(np.diff(track.values, prepend=track.values[:, :1]))
    return np.vstack([matrix_from_quaternion(track.poses)[:2].reshape(6, -1), sizes]).T


def _keys_with(verdict: Verdict, marks: Array) -> Array:
    return np.flatnonzero(np.isclose(marks, verdict.marks, rtol=1e-6, atol=_SAME).all(axis=1))


def _slot(binding: Binding) -> int:
    return int(binding.clip.slot.handle) if binding.clip.slot else 0
