"""A brief proof, for one repair whose numbers reach the rest of the file only as its target's pose.

Blender plays the target and some of what follows it, on the keys around the repair and on a few later ones. It can
only say yes: whatever it doubts goes to the full proof.
"""

from collections.abc import Callable
from itertools import islice

import bpy
import numpy as np

from ..core import shortcuts
from ..core.rotation.forms import Array
from ..core.rotation.matrix_changes import nodes_moved
from ..scene.animation.bindings import Binding
from ..scene.animation.timing import scene_of
from ..scene.animation.uses import Uses
from ..scene.playback.sampler import SceneSampler, staged
from ..scene.rig.blocks import drivers_of
from ..scene.rig.scripts import is_python
from ..scene.rig.targets import Target, bone_in, constraints_of
from .plans import Job, Rewrite

_MOST_REPAIRS, _LATER_KEYS, _MOST_FOLLOWERS = 4, 2, 8


def can_be_brief(job: Job, uses: Uses) -> bool:
    if not shortcuts.allowed() or len(job.targets) != 1 or len(job.rewrites) != 1 or job.has_modifiers:
        return False
    (target,), (rewrite,) = job.targets, job.rewrites
    if not rewrite.edits or rewrite.free_spans or any(edit.moves_poses for edit in rewrite.edits):
        return False
    plays_once = [use.plays and not use.strip for _, _, use in job.played] == [True]
    return plays_once and _plays_as_keyed(rewrite.binding) and not _may_be_read(target, uses)


def holds_briefly(job: Job, write: Callable[[], None]) -> bool:
    """It calls `write` once. One stage serves before and after, since building it costs more than all the frames."""
    (target,), (rewrite,) = job.targets, job.rewrites
    watched, times = [target, *_followers(target)], _moments(rewrite)
    with staged(scene_of(target.object), (), targets=watched) as sampler:
        before = []
        for time in times:
            sampler.go(time)
            before.append(_matrices(sampler, watched))
        write()
        rewrite.binding.clip.action.update_tag()
        for time, old in zip(times, before):
            sampler.go(time)
            if (
                not _shows_the_curves(sampler, rewrite.binding, time)
                or nodes_moved(old, _matrices(sampler, watched), 0).any()
            ):
                return False
    return True


def _plays_as_keyed(binding: Binding) -> bool:
    obj = binding.target.object
    animation = obj.animation_data
    paths = [*binding.clip.by_path, *(fcurve.data_path for fcurve in drivers_of(obj))]
    is_switched = any(path.startswith("animation_data") for path in paths)
    is_whole = animation.action_influence == 1 and animation.action_blend_type == "REPLACE"
    return is_whole and not is_switched and not animation.nla_tracks


def _may_be_read(target: Target, uses: Uses) -> bool:
    """Whether any driver might see its raw numbers. This goes by references, and knows no rules."""
    for driver in (fcurve.driver for block in uses.blocks for fcurve in drivers_of(block, muted=True)):
        if is_python(driver):
            return True
        for variable in driver.variables:
            source = variable.targets[0]
            if variable.type != "TRANSFORMS":
                if "rotation" in source.data_path:
                    return True
            elif source.id == target.object and target.bone in (None, source.bone_target):
                return True
    return False


def _followers(target: Target) -> list[Target]:
    """The first few that a constraint ties to it."""

    tied = (
        constraint
        for obj in bpy.data.objects
        for constraint in constraints_of(obj)
        if getattr(constraint, "subtarget", None) == (target.bone or "") and constraint.target == target.object
    )
    return [Target(each.id_data, bone_in(each.path_from_id())) for each in islice(tied, _MOST_FOLLOWERS)]


def _moments(rewrite: Rewrite) -> list[float]:
    """Keys, where no pose may move."""
    times = rewrite.before.times
    repaired = np.concatenate([edit.before.times[edit.steps] for edit in rewrite.edits])
    steps = np.unique(np.searchsorted(times, repaired, side="right") - 1)[:_MOST_REPAIRS]
    later = np.linspace(steps.max(initial=0), len(times) - 1, _LATER_KEYS + 1).round().astype(int)
    keys = np.unique(np.concatenate([steps, steps + 1, later]).clip(0, len(times) - 1))
    return list(times[keys].tolist())


def _matrices(sampler: SceneSampler, targets: list[Target]) -> Array:
    return np.array([sampler.matrix(target) for target in targets])


def _shows_the_curves(sampler: SceneSampler, binding: Binding, time: float) -> bool:
    """Otherwise the stage has not taken up the new keys, and has proven nothing."""
    held = getattr(sampler.evaluated(binding.target), binding.name)
    return all(abs(held[channel] - fcurve.evaluate(time)) < 1e-4 for channel, fcurve in binding.keyed.items())
