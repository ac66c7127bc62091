"""Captures thinned to sparse keys and decomposed key by key, with the dense take as the truth."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import judge
import numpy as np
import rigs
from scipy.spatial.transform import Rotation

SPACINGS = (4, 6, 8, 12)
WHIP = 45  # Degrees from the dense take, beyond what the shortest arc between the same keys is.


class Timeline(NamedTuple):
    tracks: rigs.Tracks
    spacing: int
    dense: dict[str, Rotation]


def takes(clip: rigs.Tracks, orientations: int, spacings: tuple[int, ...] = SPACINGS) -> Iterator[Timeline]:
    """The clip as it is, then with each bone in other, random rest orientations."""
    random = np.random.default_rng(0)
    for number in range(orientations):
        dense = {}
        for name, (order, values) in clip.items():
            rest = Rotation.from_quat(random.normal(size=4)) if number else Rotation.identity()
            dense[name] = rest * judge.rotation(values[1:], order)  # The first frame is an added T-pose.
        for spacing in spacings:
            tracks = {name: ("XYZ", rigs.decomposed(poses[::spacing])) for name, poses in dense.items()}
            yield Timeline(tracks, spacing, dense)


def excess(rig: Any, take: Timeline) -> Any:
    """(bones, steps): how many degrees farther from the dense take each step gets than its shortest arc does."""
    result = []
    for bone in rig.pose.bones:
        dense = take.dense[bone.name]
        steps = (len(dense) - 1) // take.spacing
        frames = np.arange(steps * take.spacing)
        keys, step = dense[:: take.spacing], frames // take.spacing
        turn = (keys[:-1].inv() * keys[1:]).as_rotvec()[step] * (frames % take.spacing / take.spacing)[:, None]
        errors = [
            judge.degrees_apart(poses, dense[frames]).reshape(steps, -1).max(axis=1)
            for poses in (judge.played(bone, frames + 1), keys[step] * Rotation.from_rotvec(turn))
        ]
        result.append(errors[0] - errors[1])
    return np.array(result)
