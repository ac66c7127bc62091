"""The keys of earlier cures near a pop. They are told by their key type, Generated; nothing else is stored."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from math import ceil, floor
from typing import Any

import numpy as np

from ..core.curves.keys import copy_keys, pick
from ..core.curves.splicing import Run, generated_runs, last_with, removed_with, without
from ..core.errors import Unsafe
from ..core.rotation.forms import Array
from ..scene.animation.keys import has_generated_keys, read_keys, write_keys
from ..scene.animation.timing import Span
from ..scene.animation.uses import Use
from ..scene.journal import Journal
from ..scene.playback.player import played_with
from ..scene.rig.targets import Target
from .controls import curves_of
from .timelines import Timeline

WHIP = float(np.radians(70))  # In a frame. No cure that keeps leaves as much.


@dataclass(frozen=True)
class CureKeys:
    """The keys that one cure has set on some controls: a run in each of their curves, from one frame to another."""

    controls: tuple[Target, ...]
    frames: Span
    removed_frames: Span  # Later steps go with a step.
    runs: tuple[tuple[Any, Run], ...]  # Each with its F-Curve.


def cure_keys_on(controls: list[Target], timeline: Timeline) -> list[CureKeys]:
    """Return the keys of each earlier cure on these controls, in order of time. Runs that overlap are one cure."""
    found: list[CureKeys] = []
    runs = [
        run for control in dict.fromkeys(controls) if control in timeline.cured for run in _runs_on(control, timeline)
    ]
    for run in sorted(runs, key=lambda each: each.frames):
        if not found or found[-1].frames[1] <= run.frames[0]:
            found.append(run)
            continue
        old = found.pop()
        frames = old.frames[0], max(old.frames[1], run.frames[1])
        removed = frames[0], max(old.removed_frames[1], run.removed_frames[1])
        found.append(CureKeys((*old.controls, *run.controls), frames, removed, old.runs + run.runs))
    return found


def _runs_on(control: Target, timeline: Timeline) -> Iterator[CureKeys]:
    curves = dict(curves_of(control, timeline))
    if any(fcurve.data_path.endswith("scale") and has_generated_keys(fcurve) for fcurve in curves):
        return  # Only a bake keys the scale, such as that of Fix to Camera.
    for fcurve, use in curves.items():
        keys = read_keys(fcurve)
        for run in generated_runs(keys):
            last_removed = last_with(keys, run)
            first, last, end = _frames_of(keys["time"][[*run, last_removed]], use, timeline)
            yield CureKeys((control,), (first, last), (first, end), ((fcurve, run),))


def _frames_of(times: Array, use: Use, timeline: Timeline) -> list[float]:
    return sorted((use.timing.along_line(times.astype(float)) * timeline.stretch).tolist())


def wording_of(leftovers: list[CureKeys]) -> str:
    first, last = min(each.frames[0] for each in leftovers), max(each.frames[1] for each in leftovers)
    return f'the keys of an earlier cure on "{leftovers[0].controls[0].name}", frames {floor(first)}-{ceil(last)}'


def remove_keys(leftovers: list[CureKeys], journal: Journal) -> None:
    """Remove these keys. Raises `Unsafe` if one of their curves is locked or linked."""
    for fcurve, keys, goes in _by_curve(leftovers):
        if fcurve.lock or fcurve.id_data.library or (fcurve.group and fcurve.group.lock):
            raise Unsafe(f"{wording_of(leftovers)}, are locked or linked")
        journal.on_error(write_keys, fcurve, copy_keys(keys))
        journal.touch(fcurve.id_data)
        write_keys(fcurve, without(keys, goes))


def keys_hidden(leftovers: list[CureKeys]) -> AbstractContextManager[None]:
    """Return a context that plays without these keys. Copies of a key fill their places, so that no scene notices."""

    def hide(journal: Journal, _copy_of: Any) -> None:
        for fcurve, keys, goes in _by_curve(leftovers):
            journal.on_error(write_keys, fcurve, copy_keys(keys))
            write_keys(fcurve, pick(without(keys, goes), np.maximum(np.cumsum(~goes) - 1, 0)))

    return played_with(hide)


def _by_curve(leftovers: list[CureKeys]) -> Iterator[tuple[Any, Array, Array]]:
    """Yield each F-Curve that has some of these keys, with all its keys and a mask of those that go."""
    runs: dict[Any, list[Run]] = {}
    for fcurve, run in (pair for each in leftovers for pair in each.runs):
        runs.setdefault(fcurve, []).append(run)
    for fcurve, own in runs.items():
        keys = read_keys(fcurve)
        yield fcurve, keys, removed_with(keys, own)
