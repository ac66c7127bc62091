"""The numpy curves against `FCurve.evaluate`, and the key view against Blender's own accessors."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import bpy, close, key_data, module, reset, rigs

keys, curves = module("scene.animation.keys"), module("core.curves.keys")
INTERPOLATIONS = [item.identifier for item in bpy.types.Keyframe.bl_rna.properties["interpolation"].enum_items]
EASINGS = ("AUTO", "EASE_IN", "EASE_OUT", "EASE_IN_OUT")


def random_curve(seed, count, interpolations, easings=EASINGS, extrapolation="LINEAR"):
    random = np.random.default_rng(seed)
    frames = np.cumsum(random.uniform(0.5, 9, count)) - 10
    fcurve = rigs.key_channel(rigs.empty(), 0, frames, random.normal(size=count))
    fcurve.extrapolation = extrapolation
    for key in fcurve.keyframe_points:
        key.interpolation, key.easing = str(random.choice(interpolations)), str(random.choice(easings))
        key.back, key.amplitude, key.period = random.uniform(0, 3), random.choice([0, 0.8, 5]), random.choice([0, 4.1])
        key.type = str(random.choice(["KEYFRAME", "EXTREME", "JITTER"]))
        key.select_control_point, key.select_left_handle, key.select_right_handle = map(bool, random.random(3) < 0.5)
        if random.random() < 0.6:
            key.handle_left_type = key.handle_right_type = "FREE"
            key.handle_left = key.co[0] - random.uniform(0.2, 12), key.co[1] + random.normal()
            key.handle_right = key.co[0] + random.uniform(0.2, 12), key.co[1] + random.normal()
    return fcurve, np.concatenate([random.uniform(frames[0] - 9, frames[-1] + 9, 300), frames]).astype("f4").astype(
        float
    )


def read(fcurve):
    return curves.Curve(keys.read_keys(fcurve), fcurve.extrapolation == "LINEAR")


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_evaluation_agrees_with_blender(interpolation, key_access):
    for seed, easing in enumerate(EASINGS * 3):
        for extrapolation in ("CONSTANT", "LINEAR"):
            fcurve, frames = random_curve(seed, 1 + seed, [interpolation], [easing], extrapolation)
            close(read(fcurve).evaluate(frames), [fcurve.evaluate(frame) for frame in frames], 2e-4)


@given(st.integers(0, 2**32), st.integers(1, 6), st.sampled_from(["CONSTANT", "LINEAR"]))
def test_added_keys_keep_the_shape(key_access, seed, count, extrapolation):
    reset()
    fcurve, frames = random_curve(seed, count, ["CONSTANT", "LINEAR", "BEZIER", "BEZIER"], extrapolation=extrapolation)
    before = [fcurve.evaluate(frame) for frame in frames]
    try:
        keys.write_keys(fcurve, read(fcurve).with_keys_at(np.unique(frames[:8].round())).keys)
    except ValueError as refusal:
        points = fcurve.keyframe_points
        if "extrapolation" in str(refusal):
            assert points[-1].interpolation == extrapolation == "LINEAR"
        else:
            assert any(a.handle_right[0] > b.handle_left[0] for a, b in pairwise(points))
        return
    assert len(fcurve.keyframe_points) > count
    close([fcurve.evaluate(frame) for frame in frames], before, 2e-3)


@pytest.mark.parametrize("in_place", [None, False])
def test_both_ways_to_the_keys_copy_everything(in_place, monkeypatch):
    monkeypatch.setattr(keys, "_layout_matches", in_place)
    source, copy = random_curve(1, 80, INTERPOLATIONS)[0], random_curve(2, 50, ["LINEAR"])[0]
    keys.write_keys(copy, keys.read_keys(source))
    assert key_data(copy) == key_data(source)
    assert keys._layout_matches is (in_place is None)


def test_an_unknown_layout_is_not_used(monkeypatch):
    fields = dict(curves.KEY.fields) | {"value": (np.dtype("f4"), 36)}
    formats, offsets = zip(*fields.values())
    monkeypatch.setattr(
        keys, "KEY", np.dtype({"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": 72})
    )
    monkeypatch.setattr(keys, "_layout_matches", None)
    fcurve = random_curve(1, 80, ["BEZIER"])[0]
    assert keys.read_values(fcurve).tolist() == [key.co[1] for key in fcurve.keyframe_points]
    assert keys._layout_matches is False
