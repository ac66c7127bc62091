"""Whatever makes it, a big jump that shows and that smooth keys do not explain is a row, or is named as not played.

This knows nothing of constraints: it compares what Blender plays with how fast the F-Curves move.
"""

from functools import partial

import bpy
import numpy as np
import pytest
import rigs
from hypothesis import given, settings
from hypothesis import strategies as st
from random_scenes import Builder
from smooth_rigs import SmoothRig
from support import api, owners, scene_poses

JUMP, CALM = 60, 15  # Degrees in a frame.
FASTEST_KEY = 0.25  # Radians or units in a frame.


def turns_of_everything(frames):
    """(steps, nodes): the most degrees that an axis turns. It plays twice, since unkeyed channels keep their values."""
    axes = scene_poses([*frames, *frames])[len(frames) :, :, :3, :3]
    # Something that is squashed or mirrored by its scale has no rotation to speak of.
    sizes = np.linalg.svd(np.nan_to_num(axes), compute_uv=False)
    is_whole = (np.linalg.det(np.nan_to_num(axes)) > 0) & (sizes[..., 0] < 3 * sizes[..., 2])
    units = axes / np.where(is_whole[..., None, None], np.linalg.norm(axes, axis=-2, keepdims=True), np.nan)
    chords = np.linalg.norm(np.diff(units, axis=0), axis=-2).max(axis=-1)
    return np.degrees(2 * np.arcsin(np.minimum(chords / 2, 1)))


def inputs_are_smooth(frame):
    """Whether no key moves fast, no camera or clip changes, and no driver reads the scene around this frame."""
    scene = bpy.context.scene
    for obj in scene.objects:
        animation = obj.animation_data
        if animation and (animation.nla_tracks or animation.action_extrapolation != "HOLD"):
            return False
    fcurves = [fcurve for action in bpy.data.actions if action.users for fcurve in rigs.fcurves_in(action)]
    speeds = np.diff([[fcurve.evaluate(frame + shift) for shift in (-2, -1, 0, 1)] for fcurve in fcurves] or [[0, 0]])
    return np.abs(speeds).max() < FASTEST_KEY and not any(
        abs(each.frame - frame) < 2 for each in scene.timeline_markers
    )


def unexplained_jumps():
    """The frames on which something jumps, with calm two frames before and after."""
    frames = np.arange(1, bpy.context.scene.frame_end + 1)
    turns = turns_of_everything(frames)
    assert len(turns[0]) == len(owners(bpy.context.scene.objects))
    jumps = ((turns[2:-2] > JUMP) & (turns[:-4] < CALM) & (turns[4:] < CALM)).any(axis=1)
    return [frame for frame in frames[3:-2][jumps].tolist() if inputs_are_smooth(frame)]


@pytest.mark.long
def test_each_is_a_row_or_is_named():
    seen = []

    @settings(max_examples=3 * settings().max_examples)
    @given(st.integers(0, 2**32), st.sampled_from([SmoothRig, SmoothRig, partial(Builder, baked=True)]))
    def on_a_scene(seed, build):
        build(seed)
        jumps = unexplained_jumps()
        seen.extend(jumps)
        report = api.check(bpy.data.objects, playback=True) if jumps else api.Report()
        spans = [row.span or (row.frame, row.frame) for row in report.findings if not row.quiet]
        missed = [frame for frame in jumps if not any(first - 2 <= frame <= last + 2 for first, last in spans)]
        assert not missed or [each for each in report.unchecked if "other action" not in each], (
            missed,
            report.findings,
        )

    on_a_scene()
    assert seen
