"""A brief proof, for one repair whose numbers reach the rest of the file only as its target's pose.

Blender plays the target and some of what follows it, on the keys around the repair and on a few later ones. It can
only say yes: whatever it doubts goes to the full proof.
"""

from collections.abc import Callable
from itertools import islice
from typing import Any

import bpy
import numpy as np

from ..core import shortcuts
from ..core.rotation.matrix_changes import nodes_moved
from ..core.steps import finished
from ..scene.animation.bindings import Binding
from ..scene.animation.timing import scene_of
from ..scene.animation.uses import Uses
from ..scene.playback.sampler import SampleRequest, SceneSampler
from ..scene.rig.blocks import drivers_of
from ..scene.rig.scripts import is_python
from ..scene.rig.targets import Target, bone_in, constraints_of
from .plans import Job, Rewrite

_MOST_REPAIRS, _LATER_KEYS, _MOST_FOLLOWERS = 4, 2, 8


def can_be_brief(job: Job, uses: Uses) -> bool:
    """Return whether the job is one repair in the active action, whose numbers nothing but its target reads."""
    if not shortcuts.allowed() or len(job.targets) != 1 or len(job.rewrites) != 1 or job.has_modifiers:
        return False
    (target,), (rewrite,) = job.targets, job.rewrites
    if not rewrite.edits or rewrite.free_spans or any(edit.moves_poses for edit in rewrite.edits):
        return False
    plays_once = [use.plays and not use.strip for _, _, use in job.played] == [True]
    return plays_once and _plays_as_keyed(rewrite.binding) and not _may_be_read(target, uses)


def holds_briefly(job: Job, write: Callable[[], None]) -> bool:
    """Call `write`, and return whether the target and a few followers play as before on some of its keys.

    One sampler serves before and after, since setting it up costs more than all the frames.
    """
    (target,), (rewrite,) = job.targets, job.rewrites
    binding, times = rewrite.binding, _moments(rewrite)

    def channels(sampler: SceneSampler) -> tuple[Any]:
        return (getattr(sampler.evaluated(target), binding.name)[:],)

    with SceneSampler(scene_of(target.object), SampleRequest([target, *_followers(target)])) as sampler:
        before = finished(sampler.table(times))
        write()
        binding.clip.action.update_tag()
        after = finished(sampler.table(times, channels))
    # If the sampler has not taken up the new keys, it has proven nothing.
    for time, held in zip(times, *after.extra):
        if any(abs(held[channel] - fcurve.evaluate(time)) >= 1e-4 for channel, fcurve in binding.keyed.items()):
            return False
    return not any(nodes_moved(old, new, 0).any() for old, new in zip(before.matrices, after.matrices))


def _plays_as_keyed(binding: Binding) -> bool:
    obj = binding.target.object
    animation = obj.animation_data
    paths = [*binding.clip.by_path, *(fcurve.data_path for fcurve in drivers_of(obj))]
    is_switched = any(path.startswith("animation_data") for path in paths)
    is_whole = animation.action_influence == 1 and animation.action_blend_type == "REPLACE"
    return is_whole and not is_switched and not animation.nla_tracks


def _may_be_read(target: Target, uses: Uses) -> bool:
    """Return whether any driver might see the target's raw angles. This goes by references, and knows no rules."""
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
    """Return the first few objects and bones that have a constraint on the target."""
    tied = (
        constraint
        for obj in bpy.data.objects
        for constraint in constraints_of(obj)
        if getattr(constraint, "subtarget", None) == (target.bone or "") and constraint.target == target.object
    )
    return [Target(each.id_data, bone_in(each.path_from_id())) for each in islice(tied, _MOST_FOLLOWERS)]


def _moments(rewrite: Rewrite) -> list[float]:
    """Return the times of the keys around the first repairs, and of a few later ones. No pose may move there."""
    times = rewrite.before.times
    repaired = np.concatenate([edit.before.times[edit.steps] for edit in rewrite.edits])
    steps = np.unique(np.searchsorted(times, repaired, side="right") - 1)[:_MOST_REPAIRS]
    later = np.linspace(steps.max(initial=0), len(times) - 1, _LATER_KEYS + 1).round().astype(int)
    keys = np.unique(np.concatenate([steps, steps + 1, later]).clip(0, len(times) - 1))
    return list(times[keys].tolist())
