"""What curves and tracks play, against closed forms. tests/scene/test_curves.py compares them with Blender."""

import numpy as np
import pytest
from arrays import close, track_from
from euler_unflip.core.curves.easing import BEZIER, CONSTANT, LINEAR
from euler_unflip.core.curves.keys import Curve, new_keys
from euler_unflip.core.curves.tracks import Track
from euler_unflip.core.errors import Unsafe
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BPoly

TIMES, VALUES = np.array([1.0, 5, 6, 20]), np.array([0.0, 2, -1, 6])
FRAMES = np.linspace(-5, 25, 121)


def random_bezier(seed):
    """Return a curve of one segment with uneven handles, and its four control points as rows of time and value."""
    random = np.random.default_rng(seed)
    times = [0, random.uniform(0.5, 5), random.uniform(5, 9.5), 10]
    points = np.column_stack([times, random.normal(size=4)]).astype(np.float32).astype(float)
    keys = new_keys(points[[0, 3], 0], points[[0, 3], 1], BEZIER)
    keys["right_time"][0], keys["right_value"][0] = points[1]
    keys["left_time"][1], keys["left_value"][1] = points[2]
    return Curve(keys), points


def test_linear_keys_are_joined_by_lines_and_held_beyond():
    close(Curve(new_keys(TIMES, VALUES, LINEAR)).evaluate(FRAMES), np.interp(FRAMES, TIMES, VALUES), 1e-12)


def test_constant_keys_hold_until_the_next():
    curve = Curve(new_keys(TIMES, VALUES, CONSTANT))
    close(curve.evaluate(TIMES), VALUES, 0)
    close(curve.evaluate(TIMES[1:] - 0.01), VALUES[:-1], 0)


def test_extrapolation_continues_the_outer_segments():
    curve = Curve(new_keys(TIMES, VALUES, LINEAR), extrapolates=True)
    close(curve.evaluate(np.array([-3.0, 34])), [-2, 13], 1e-12)


@given(st.integers(0, 2**32))
def test_a_bezier_segment_is_the_bernstein_polynomial_of_its_points(seed):
    curve, points = random_bezier(seed)
    times, values = BPoly(points[:, None], [0, 1])(np.linspace(0, 1, 33)).T
    close(curve.evaluate(times), values, 1e-4)


@given(st.integers(0, 2**32))
def test_added_keys_keep_the_shape(seed):
    curve, _ = random_bezier(seed)
    split = curve.with_keys_at(np.array([-2, 3, 7.5, 14]))
    assert split.times.tolist() == [-2, 0, 3, 7.5, 10, 14]
    close(split.evaluate(FRAMES), curve.evaluate(FRAMES), 1e-3)


def test_a_track_joins_channels_with_different_keys_or_none():
    other_times, other_values = np.array([3.0, 11]), np.array([1.0, -1])
    curves = Curve(new_keys(TIMES, VALUES, LINEAR)), None, Curve(new_keys(other_times, other_values, LINEAR))
    track = Track("XYZ", curves, np.array([0, 0.5, 0]))
    x, y, z = track.values_at(FRAMES)
    assert track.times.tolist() == sorted([*TIMES, *other_times])
    close(x, np.interp(FRAMES, TIMES, VALUES), 1e-12)
    close(y, 0.5, 0)
    close(z, np.interp(FRAMES, other_times, other_values), 1e-12)


@pytest.mark.parametrize(
    ("value", "frames", "cause"), [(np.nan, [1, 2], "Y holds a non-finite value"), (1, [2, 2], "doubled or unsorted")]
)
def test_unusable_keys_are_named(value, frames, cause):
    with pytest.raises(Unsafe, match=cause):
        track_from([(0, 0, 0), (0, value, 0)], frames=frames).require_sound()
