"""The cure for keys that set out too early for the pose that makes up for a switch, as when a Child Of lets go."""

import numpy as np

from ...core.curves.easing import CONSTANT
from ...core.curves.keys import GENERATED
from ...core.curves.splicing import NewKeys
from ...scene.animation.channels import Channel, Keying
from ...scene.animation.keys import read_keys
from ...scene.rig.targets import TRANSFORMS
from ..controls import curves_of
from ..judging import Pop
from ..timelines import Timeline
from .candidate import FreePoses, Proposals, on_frames
from .keying import keys_candidate


def propose(pop: Pop, timeline: Timeline) -> Proposals:
    """Yield keys that hold the node's values, and the switch, from their last keys up to the switch's frame."""
    switch, node, frame = pop.cause and pop.cause.switch, pop.start, pop.event.frame
    if not switch:
        return
    own = [(node, *curve) for curve in curves_of(node, timeline) if curve[0].data_path.endswith(TRANSFORMS)]
    keying: Keying = []
    for holder, fcurve, use in [*own, switch]:
        keys = read_keys(fcurve)
        frames = (use.timing.along_line(keys["time"].astype(float)) * timeline.stretch).round(3)
        earlier = np.flatnonzero((frames <= frame - 1) & (keys["type"] != GENERATED))
        if frame not in frames or not len(earlier):
            continue
        old, new = keys["value"][[earlier[-1], np.argmax(frames == frame)]]
        if old == new:
            continue
        times = np.unique([frames[earlier[-1]], frame - 1, frame])
        name = fcurve.data_path.removeprefix(holder.prefix[:-1]).removeprefix(".")
        held = NewKeys(times, np.array([*[old] * (len(times) - 1), new]), np.full(len(times), CONSTANT))
        keying.append((Channel(holder, name, fcurve.array_index), held))
    held_from = [keys.frames[0] for channel, keys in keying if channel.name in TRANSFORMS]
    if held_from:
        window = float(min(held_from)), float(frame)
        description = f'Hold the values of "{node.name}" {on_frames(window[0], frame - 1)}, up to the switch'
        yield keys_candidate("hold", description, timeline, keying, window=window, free_poses=FreePoses.ALL)
