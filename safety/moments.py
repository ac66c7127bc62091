"""The moments at which the proof looks, in animation time."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..core.rotation.forms import Array
from ..scene.keys import read_keys
from ..scene.targets import TRANSFORMS
from ..scene.timing import scene_of, shown_span, stretch_of
from ..scene.uses import Use, Uses
from .plans import Rewrite

# Bones and objects played in one pass, which keeps it to about a second. A frame costs as much as 20 of them.
_BUDGET, _A_FRAME = 100_000, 20
_FEWEST = 64
# A keyed switch of the NLA takes effect one evaluation late.
_AROUND_A_SWITCH = np.array([-1, 0, 1, 2])[:, None]


def moments(played: Iterable[tuple[Rewrite, Use]], objects: list[Any], nodes: int, uses: Uses) -> Array:
    """Every frame, and every key that changes. Where that is too many: an even share of each kind of moment."""
    keys, repairs = [np.empty(0)], [np.empty(0)]
    for rewrite, use in played:
        keys.append(use.timing.first_times(rewrite.before.times))
        repairs += [use.timing.first_times(edit.before.times[edit.steps + 1]) for edit in rewrite.edits]
    scenes = {scene_of(obj) for obj in objects}
    strips = [use.strip for obj in objects for use in uses.of(obj, "USED") if use.strip]
    edges = np.array([edge for strip in strips for edge in (strip.frame_start, strip.frame_end)])
    ends = np.concatenate([*map(shown_span, scenes), edges, *keys])
    most = max(_BUDGET // (nodes + _A_FRAME), _FEWEST)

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
