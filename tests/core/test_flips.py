"""Planning repairs: a known smooth motion is written badly, and the plan has to give it back."""

import numpy as np
import pytest
from arrays import ORDERS, close, euler_angles, quaternions, rotation, track_from
from euler_unflip.core.flips.repairs import Scope, plan_repair
from hypothesis import given
from hypothesis import strategies as st


def tumble(seed):
    """Return 120 rows of angles that start near zero and turn by 3° to 7° a frame on every channel."""
    random = np.random.default_rng(seed)
    speeds = random.uniform(0.05, 0.12, 3) * random.choice([-1, 1], 3)
    return random.uniform(-0.5, 0.5, 3) + np.outer(np.arange(120), speeds)


def about_z(degrees, frames=None):
    return track_from(np.radians([(0, 0, angle) for angle in degrees]), frames=frames)


def repaired(track, **scope):
    """Return the rows of key values after the repair."""
    return plan_repair(track, Scope(**scope)).edit.after.values.T


@given(st.integers(0, 2**32), st.sampled_from(ORDERS))
def test_wrapped_angles_are_unwrapped(seed, order):
    angles = tumble(seed)
    wrapped = (angles + np.pi) % (2 * np.pi) - np.pi
    close(repaired(track_from(wrapped, order)), angles, 1e-5)


@given(st.integers(0, 2**32), st.sampled_from(ORDERS))
def test_a_tumble_that_was_decomposed_frame_by_frame_is_restored(seed, order):
    angles = tumble(seed)
    decomposed = euler_angles(rotation(angles, order), order)
    close(repaired(track_from(decomposed, order)), angles, 1e-5)


@given(st.integers(0, 2**32))
def test_quaternions_get_the_sign_of_the_first_key(seed):
    smooth = quaternions(rotation(tumble(seed), "XYZ")).T
    signs = np.random.default_rng(seed).choice([-1, 1], (len(smooth), 1))
    close(repaired(track_from(signs * smooth, "QUATERNION")), signs[0] * smooth, 1e-6)


@given(st.integers(0, 2**32), st.sampled_from(ORDERS))
def test_smooth_motion_needs_no_repair(seed, order):
    assert plan_repair(track_from(tumble(seed), order), Scope()).edit is None


def test_a_spin_stays_unless_it_is_to_be_unwound():
    spin = about_z([0, 730], [1, 24])
    assert plan_repair(spin, Scope()).edit is None
    close(np.degrees(repaired(spin, unwind=True)[:, 2]), [0, 10], 1e-3)


@pytest.mark.parametrize("scope", [{"spans": ((1, 4),)}, {"frames": (3,)}, {"meant": (7,)}])
def test_a_wrap_outside_the_scope_stays(scope):
    there_and_back = about_z([170, 179, -179, -170, -170, -179, 179, 170])
    close(np.degrees(repaired(there_and_back, **scope)[:, 2]), [170, 179, 181, 190, 190, 181, 539, 530], 1e-3)


def test_a_key_that_was_resampled_across_a_wrap_moves_only_when_mending():
    smooth = np.arange(150.0, 213, 3)
    written = (smooth + 180) % 360 - 180
    written[10] = (written[9] + written[11]) / 2
    track = about_z(written)
    assert plan_repair(track, Scope()).edit is None
    close(np.degrees(repaired(track, mend=True)[:, 2]), smooth, 0.01)
