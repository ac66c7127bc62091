"""What the tests of cures share."""

import bpy
import numpy as np
import rigs
from situations import pops
from support import all_data, api, owners


def loud(targets=None, **options):
    return sorted((pop for pop in pops(targets, **options) if not pop.quiet), key=lambda pop: pop.frame)


def fade(constraint, influences):
    for frame, constraint.influence in influences.items():
        constraint.keyframe_insert("influence", frame=frame)


def settings(struct):
    plain = (item for item in struct.bl_rna.properties if item.type in ("ENUM", "BOOLEAN", "FLOAT", "INT", "STRING"))
    return {item.identifier: getattr(struct, item.identifier) for item in plain if not getattr(item, "is_array", False)}


def animation_settings(animation):
    drivers = [
        (
            f.data_path,
            f.driver.type,
            f.driver.expression,
            [(v.type, settings(v.targets[0])) for v in f.driver.variables],
        )
        for f in animation.drivers
    ]
    return settings(animation), animation.action and animation.action.name, drivers


def layout(action):
    if bpy.app.version < (4, 4):
        return action.groups.keys()
    bags = [bag for layer in action.layers for strip in layer.strips for bag in strip.channelbags]
    return [slot.identifier for slot in action.slots], len(action.layers), [bag.groups.keys() for bag in bags]


def everything():
    """All that a cure could write."""
    bpy.context.view_layer.update()
    things = owners(bpy.data.objects)
    stacks = [([*map(settings, each.constraints)], list(each.keys()), each.location[:]) for each in things]
    blocks = [*bpy.data.objects, *bpy.data.shape_keys]
    animation = [block.animation_data and animation_settings(block.animation_data) for block in blocks]
    actions = [(layout(action), [f.mute for f in rigs.fcurves_in(action)]) for action in bpy.data.actions]
    text = all_data() + repr((stacks, animation, actions, sorted(block.name for block in bpy.data.user_map())))
    return text.split(", ")  # A list, so that a failure shows where it differs.


def keys_after(frame):
    """Every key past this frame, in all actions."""
    fcurves = (fcurve for action in bpy.data.actions for fcurve in rigs.fcurves_in(action))
    return {(f.data_path, f.array_index, key.co[:]) for f in fcurves for key in f.keyframe_points if key.co.x > frame}


def most_change(before, after):
    """The most degrees by which an axis of these matrices turns. A shift or a growth of 0.01 counts as a degree."""
    old, new = (np.nan_to_num(np.asarray(each)[..., :3, :]) for each in (before, after))
    lengths = [np.maximum(np.linalg.norm(each[..., :3], axis=-2, keepdims=True), 1e-9) for each in (old, new)]
    chord = np.linalg.norm(old[..., :3] / lengths[0] - new[..., :3] / lengths[1], axis=-2).max(initial=0)
    shift, growth = np.abs(old - new)[..., 3].max(initial=0), np.abs(np.log(lengths[0] / lengths[1])).max(initial=0)
    return max(np.degrees(2 * np.arcsin(min(chord / 2, 1))), 100 * shift, 100 * growth)


def nothing_is_cured(found):
    untouched, report = everything(), api.cure(found)
    return not report.changes and len(report.skips) == len(found) and everything() == untouched
