"""Whether a pop reaches anything that shows: an object, a deforming bone, or a value that it drives."""

from typing import Any

import numpy as np

from ..scene.playback.stage import Pulled, Stage
from ..scene.rig.blocks import drivers_of
from ..scene.rig.influences import bends, read_by, target_at
from ..scene.rig.targets import TRANSFORMS, Target
from .events import Event
from .subjects import Bend, Driven
from .surroundings import OWN_STEP, Motion, steps_around
from .takes import Take

_SHARE = 0.4  # Of the pop's turn.
_JUMP = 2  # Times the usual step.
_LEAST_TURN, _LEAST_DISTANCE, _LEAST_GROWTH = np.radians(2), 2e-3, 0.02


def shows(target: Target) -> bool:
    return target.bone is None or bool(target.owner.bone.use_deform)


def reaches_nothing_visible(event: Event, take: Take) -> str | None:
    if type(event.subject) is Driven or shows(event.target):
        return None
    behind = {event.target} | take.influences.downstream(event.target, take.scene)
    objects = {target.object for target in behind}
    bent = [each for obj in objects for each in bends(obj) if shows(each) and behind & take.influences.shaping(each)]
    watched = [target for target in behind if shows(target)] + [
        each for each in _read_elsewhere(take) if each in behind
    ]

    def read(stage: Stage) -> list[Any]:
        return [*map(stage.matrix, watched), *map(stage.segment, bent)]

    if watched or bent:
        motion = Motion.of(np.array(take.play(Pulled(targets=watched + bent), steps_around(event), read)))
        turns_too = motion.turns[OWN_STEP] > _SHARE * event.size
        shifts = _jumps(motion.distances, _LEAST_DISTANCE) | _jumps(motion.growths, _LEAST_GROWTH)
        if (turns_too | _jumps(motion.turns, _LEAST_TURN) | shifts).any():
            return None
    what = "bend" if isinstance(event.subject, Bend) else "jump"
    return f"no deforming bone or object shows the {what}"


def _read_elsewhere(take: Take) -> list[Target]:
    """By a modifier, or by a driver that sets no transform, such as that of a shape key."""
    fcurves = (fcurve for block in take.uses.blocks for fcurve in drivers_of(block))
    others = (each for each in fcurves if not each.data_path.endswith(TRANSFORMS) and each.id_data.id_type != "OBJECT")
    found = [target for fcurve in others for target in read_by(fcurve.driver)]
    hooks = (each for obj in take.scene.objects for each in obj.modifiers if getattr(each, "subtarget", ""))
    return found + [target for each in hooks if (target := target_at(getattr(each, "object", None), each.subtarget))]


def _jumps(steps: Any, least: float) -> Any:
    usual = np.maximum(steps[:2].min(axis=0), steps[-2:].min(axis=0))
    return steps[OWN_STEP] > _JUMP * usual + least
