"""Whether a pop reaches anything that shows: an object, a deforming bone, or a value that it drives."""

from typing import Any

import numpy as np

from ..core.flips.standing_out import Ratio, stands_out
from ..scene.playback.sampler import SampleRequest, SceneSampler
from ..scene.rig.blocks import drivers_of
from ..scene.rig.dependencies import read_by, target_at
from ..scene.rig.targets import TRANSFORMS, Target
from .close_up import OWN_STEP, StepSizes, steps_around
from .events import PopEvent
from .signals import BendyBone, DrivenValue
from .timelines import Timeline

_LEAST_TURN, _LEAST_DISTANCE, _LEAST_GROWTH = np.radians(2), 2e-3, 0.02


def reaches_nothing_visible(event: PopEvent, timeline: Timeline) -> str | None:
    """Return a clause that says so if nothing that shows jumps with the event; otherwise None."""
    if type(event.signal) is DrivenValue or timeline.skins.shows(event.target):
        return None
    shows = timeline.skins.shows
    behind = timeline.dependencies.moved_by([event.target], timeline.scene)
    bent = [each for each in timeline.dependencies.bent_by(behind) if shows(each)]
    watched = [target for target in behind if shows(target)] + [
        each for each in _read_elsewhere(timeline) if each in behind
    ]

    def read(sampler: SceneSampler) -> list[Any]:
        return [*map(sampler.matrix, watched), *map(sampler.segment, bent)]

    if watched or bent:
        motion = StepSizes.of(np.array(timeline.play(SampleRequest(targets=watched + bent), steps_around(event), read)))
        shifts = _jumps(motion.distances, _LEAST_DISTANCE) | _jumps(motion.growths, _LEAST_GROWTH)
        if (_jumps(motion.turns, _LEAST_TURN) | shifts).any():
            return None
    what = "bend" if isinstance(event.signal, BendyBone) else "jump"
    return f"no deforming bone or object shows the {what}"


def _read_elsewhere(timeline: Timeline) -> list[Target]:
    """Return the nodes that a modifier reads, or a driver that sets no transform, such as that of a shape key."""
    fcurves = (fcurve for block in timeline.uses.blocks for fcurve in drivers_of(block))
    others = (each for each in fcurves if not each.data_path.endswith(TRANSFORMS) and each.id_data.id_type != "OBJECT")
    found = [target for fcurve in others for target in read_by(fcurve.driver)]
    hooks = (each for obj in timeline.scene.objects for each in obj.modifiers if getattr(each, "subtarget", ""))
    return (
        found
        + timeline.skins.read_by_nodes
        + [target for each in hooks if (target := target_at(getattr(each, "object", None), each.subtarget))]
    )


def _jumps(steps: Any, least: float) -> Any:
    """Return, for each node, whether the event's own step stands out by more than the noise `least`."""
    return stands_out(steps[OWN_STEP] - least, steps[:2].min(axis=0), steps[-2:].min(axis=0), Ratio.VISIBLE)
