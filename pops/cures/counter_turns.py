"""The last resort for any turn: dense keys that turn against the pop, on a control or after all constraints."""

from functools import partial

import bpy
import numpy as np
from mathutils import Quaternion

from ...core.curves.splicing import NewKeys
from ...core.rotation.forms import AT_LOCK, ORDERS
from ...core.rotation.variants import lift
from ...scene.animation.channels import Keying, write_keying
from ...scene.animation.cuts import CORRECTION
from ...scene.journal import Journal
from ...scene.playback.sampler import SampleRequest, SceneSampler
from ...scene.rig.blocks import require_editable
from ...scene.rig.dependencies import SOLVERS, parent_of
from ...scene.rig.targets import Target
from ..controls import controls_for, curves_of
from ..judging import Pop
from ..timelines import Timeline
from .candidate import CureCandidate, Effort, Proposals
from .corrections import Correction, corrections_of, rotation_of
from .keying import channel_of, keys_candidate, new_constraint, rotation_keying


def propose(pop: Pop, timeline: Timeline) -> Proposals:
    node, constraint = pop.event.target, pop.cause and pop.cause.constraint
    if constraint and constraint.type in SOLVERS:  # A solver acts after every constraint.
        return
    for correction in corrections_of(pop, timeline):
        for control in controls_for(node, timeline):
            keying = _turned(timeline, node, control, correction)
            if keying and not _breaks_locks(control, keying):
                description = f'Key a turn against it on "{control.name}" {correction.wording}'
                kind = f"turn {control.name} {correction.returns}"
                yield keys_candidate(kind, description, timeline, keying, Effort.DENSE_KEYS, window=correction.window)
        description = f'Add a correction to "{node.name}", keyed {correction.wording}'
        write = partial(_correct, timeline=timeline, node=node, correction=correction)
        kind = f"correct {correction.returns}"
        yield CureCandidate(kind, description, Effort.DENSE_KEYS, [node], write, correction.window)


def _turned(timeline: Timeline, node: Target, control: Target, correction: Correction) -> Keying:
    """Return the keys that give the correction to a control; none if they would overwrite the animator's."""

    def read(sampler: SceneSampler) -> tuple[Quaternion, Quaternion, tuple[float, ...]]:
        between = rotation_of(sampler.matrix(node)).inverted() @ rotation_of(sampler.matrix(control))
        return rotation_of(sampler.basis(control)), between, sampler.channels(control)

    rotations = [fcurve for fcurve, _ in curves_of(control, timeline) if "rotation" in fcurve.data_path]
    if any(len({key.co.y for key in each.keyframe_points if key.type != "GENERATED"}) > 1 for each in rotations):
        return []
    bases, betweens, old = zip(*timeline.play(SampleRequest(targets=[node, control]), correction.frames, read))
    poses = [basis @ each.inverted() @ turn @ each for basis, each, turn in zip(bases, betweens, correction.turns)]
    keying = rotation_keying(control, correction.frames, poses, old, correction.interpolations)
    return [(channel, keys._replace(shifts=True)) for channel, keys in keying]


def _breaks_locks(control: Target, keying: Keying) -> bool:
    locks = list(control.owner.lock_rotation)
    if control.mode not in ORDERS:
        return all(locks)
    return any(locks[channel.number] and np.ptp(keys.values) > np.radians(1) for channel, keys in keying)


def _correct(journal: Journal, timeline: Timeline, node: Target, correction: Correction) -> None:
    """Key the lowest values of a Transformation that turns the node. It reads no range, so its target has no say."""
    in_use = [fcurve.data_path for fcurve, _ in curves_of(node, timeline) if len(fcurve.keyframe_points) > 1]
    earlier = (each for each in node.constraints if each.name.startswith(CORRECTION) and each.type == "TRANSFORM")
    constraint = next((each for each in earlier if each.path_from_id() not in " ".join(in_use)), None)
    if constraint is None:
        anchor = _anchor_for(journal, timeline, node)
        constraint = new_constraint(journal, node, "TRANSFORM", CORRECTION)
        constraint.target, constraint.subtarget, constraint.map_to = anchor.object, anchor.bone or "", "ROTATION"
        constraint.mix_mode_rot, constraint.to_euler_order = "AFTER", "XYZ"
    keying = []
    for axis, angles in zip("xyz", lift(np.array(correction.turns, float).T, np.zeros(3), "XYZ", AT_LOCK)):
        if np.abs(angles).max() > 1e-4:
            keys = NewKeys(correction.frames, angles, correction.interpolations, shifts=True)
            keying.append((channel_of(node, constraint, f"to_min_{axis}_rot"), keys))
    write_keying(journal, timeline, keying)


def _anchor_for(journal: Journal, timeline: Timeline, node: Target) -> Target:
    """Return a target for that constraint: something that the node follows already, or else a new empty."""
    require_editable(node.object)
    upstream = timeline.dependencies.upstream(node)
    followed = [each for each in upstream if each.object != node.object or (each.bone and node.bone)]
    if followed:
        return min(followed, key=lambda each: (each != parent_of(node), each.label))
    empty = bpy.data.objects.new(f"{CORRECTION} Target", None)
    journal.on_error(bpy.data.objects.remove, empty)
    empty.hide_viewport = empty.hide_render = True
    own = [
        collection
        for collection in node.object.users_collection
        if not (collection.library or collection.override_library)
    ]
    (own[0] if own else timeline.scene.collection).objects.link(empty)
    return Target(empty)
