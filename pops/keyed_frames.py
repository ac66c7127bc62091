"""The frames of a timeline on which an object or a bone, or anything that it follows, has a key."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..core.rotation.forms import Array
from ..scene.animation.keys import read_places
from ..scene.animation.uses import Use
from ..scene.rig.targets import Target, bone_in
from .controls import curves_of
from .timelines import Timeline

_BAKED = 2  # Frames between keys, at most.


def keyed_frames(nodes: Iterable[Target], timeline: Timeline, by_hand: bool = False) -> Array:
    """Return the whole frames on which these nodes, or anything that they follow, have a key.

    With `by_hand`, keys in the middle of a baked run do not count.
    """
    return frames_keyed_in(list(curves_behind(nodes, timeline)), timeline, by_hand)


def own_frames(nodes: Iterable[Target], timeline: Timeline, by_hand: bool = False) -> Array:
    """Return the whole frames on which these nodes themselves have a key. See `keyed_frames`."""
    return frames_keyed_in([curve for node in nodes for curve in curves_of(node, timeline)], timeline, by_hand)


def poses_around(span: tuple[int, int], node: Target, timeline: Timeline) -> tuple[Array, Array]:
    """Return the frames of a node's keyed poses up to a span, and those from its end on; each the nearest first.

    On a side without keys, the end of the timeline stands in.
    """
    poses, (first, last) = keyed_frames([node], timeline), span
    earlier, later = poses[poses <= first][::-1], poses[poses >= last]
    return (
        earlier if len(earlier) else np.array([min(timeline.frames[0] - 1.0, first)]),
        later if len(later) else np.array([float(max(timeline.frames[-1], last))]),
    )


def curves_behind(nodes: Iterable[Target], timeline: Timeline) -> Iterator[tuple[Any, Use]]:
    """Yield each F-Curve that plays on these nodes or on what they follow, with the use of its action."""
    bones: dict[Any, set[str | None]] = {}
    for node in set(nodes).union(*map(timeline.dependencies.upstream, nodes)):
        bones.setdefault(node.object, set()).add(node.bone)
        if node.object.type == "CURVE":  # For its Evaluation Time.
            bones[node.object.data] = {None}
    for block, names in bones.items():
        for use in timeline.playing(block):
            for path, fcurves in use.clip.by_path.items():
                if bone_in(path) in names:
                    yield from ((fcurve, use) for fcurve in fcurves.values() if not fcurve.mute)


def frames_keyed_in(curves: list[tuple[Any, Use]], timeline: Timeline, by_hand: bool = False) -> Array:
    in_actions: dict[Use, list[Array]] = {}
    for fcurve, use in curves:
        frames = read_places(fcurve)[:, 0]
        gaps = np.diff(frames, prepend=-np.inf, append=np.inf)
        is_baked = np.maximum(gaps[:-1], gaps[1:]) <= _BAKED
        in_actions.setdefault(use, []).append(frames[~is_baked] if by_hand else frames)
    times = [use.timing.all_times(np.unique(np.concatenate(frames))) for use, frames in in_actions.items()]
    frames = np.concatenate([np.empty(0), *times]) * timeline.stretch
    return np.unique(frames[np.isfinite(frames)].round())
