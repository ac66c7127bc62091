"""The moments at which the proof looks, in animation time."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ..core.rotation.forms import Array
from ..scene.animation.keys import read_keys
from ..scene.animation.timing import scene_of, shown_span, stretch_of
from ..scene.animation.uses import Use, Uses
from ..scene.rig.targets import TRANSFORMS
from .plans import Job, Rewrite
from .sample_times import SampleTimes, Solo, solos_of

# Bones and objects played in one pass, which keeps it to about a second. A frame costs as much as 20 of them.
_BUDGET, _A_FRAME = 100_000, 20
_FEWEST = 64
_INSIDE_A_FRAME = np.array([0.25, 0.5, 0.75])[:, None]
# A keyed switch of the NLA takes effect one evaluation late.
_AROUND_A_SWITCH = np.array([-1, 0, 1, 2])[:, None]


def moments(jobs: Sequence[Job], objects: list[Any], nodes: int, uses: Uses) -> SampleTimes:
    """The timeline has one budget, and the clips that play alone share another."""
    most = max(_BUDGET // (nodes + _A_FRAME), _FEWEST)
    played = [(rewrite, use) for job in jobs for rewrite, _, use in job.played if use.plays]
    times: dict[Solo | None, Array] = {None: _on_the_timeline(played, objects, most, uses)}
    alone: dict[Solo, list[Rewrite]] = {}
    for rewrite, _, solo in (found for job in jobs for found in solos_of(job)):
        alone.setdefault(solo, []).append(rewrite)
    for solo, rewrites in alone.items():
        times[solo] = _in_a_clip(rewrites, max(most // len(alone), _FEWEST))
    if any(rewrite.error for job in jobs for rewrite in job.rewrites):
        times = {solo: _with_subframes(own, most // len(times)) for solo, own in times.items()}
    return SampleTimes.of(times)


def _in_a_clip(rewrites: list[Rewrite], most: int) -> Array:
    keys = np.unique(np.concatenate([rewrite.before.times for rewrite in rewrites]))
    frames = _frames(keys[0], keys[-1], 1, most)
    return np.union1d(frames, _thinned(keys, most // 2))


def _with_subframes(times: Array, most: int) -> Array:
    """A conversion is held to its tolerance between frames too, as far as there is room for it."""
    inside = (times[:-1] + _INSIDE_A_FRAME * np.diff(times)).ravel()
    return np.union1d(times, inside.astype(np.float32)) if len(times) + len(inside) <= most else times


def _on_the_timeline(played: Iterable[tuple[Rewrite, Use]], objects: list[Any], most: int, uses: Uses) -> Array:
    """Every frame, and every key that changes. Where that is too many: an even share of each kind of moment."""
    keys, repairs = [np.empty(0)], [np.empty(0)]
    for rewrite, use in played:
        keys.append(use.timing.first_times(rewrite.before.times))
        repairs += [use.timing.first_times(edit.before.times[edit.steps + 1]) for edit in rewrite.edits]
    scenes = {scene_of(obj) for obj in objects}
    strips = [use.strip for obj in objects for use in uses.of(obj, "USED") if use.strip]
    edges = np.array([edge for strip in strips for edge in (strip.frame_start, strip.frame_end)])
    ends = np.concatenate([*map(shown_span, scenes), edges, *keys])

    frames = [_frames(np.nanmin(ends), np.nanmax(ends), stretch_of(scene), most) for scene in scenes]
    frames += [_frames(*shown_span(scene), stretch_of(scene), most) for scene in scenes]
    switches = np.concatenate([edges, *_switch_times(uses)])
    kinds = [np.concatenate(frames), np.concatenate(keys), np.concatenate(repairs), switches.round() + _AROUND_A_SWITCH]
    kinds = [np.unique(times[np.isfinite(times)].astype(np.float32)).astype(float) for times in kinds]
    if len(everything := np.unique(np.concatenate(kinds))) <= most:
        return everything
    return np.unique(np.concatenate([_thinned(times, most // share) for times, share in zip(kinds, (3, 6, 6, 3))]))


def _frames(first: float, last: float, stretch: float, most: int) -> Array:
    first, last = np.floor(first * stretch), np.ceil(last * stretch)
    return np.linspace(first, last, int(min(last - first, most)) + 1).round() / stretch


def _switch_times(uses: Uses) -> Iterator[Array]:
    """Where keys change anything but a transform: an influence, a mute, a custom property."""
    for use in (use for block in uses.blocks for use in uses.of(block, "USED")):
        fcurves = [
            f for path, found in use.clip.by_path.items() if not path.endswith(TRANSFORMS) for f in found.values()
        ]
        for timed, keys in [(True, read_keys(f)) for f in fcurves] + [
            (False, read_keys(f)) for f in (use.strip.fcurves if use.strip else ())
        ]:
            changes = np.flatnonzero(np.diff(keys["value"]))
            times = keys["time"][np.union1d(changes, changes + 1)].astype(float)
            yield use.timing.first_times(times) if timed else times


def _thinned(times: Array, most: int) -> Array:
    return times[np.linspace(0, len(times) - 1, min(most, len(times))).round().astype(int)]
