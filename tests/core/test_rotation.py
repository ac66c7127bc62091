"""Rotation modes, quaternion arithmetic and the ways to write one pose, against SciPy."""

import numpy as np
import pytest
from arrays import MODES, ORDERS, close, quaternions, radians_apart, rotation
from euler_unflip.core.rotation import forms, variants
from scipy.spatial.transform import Rotation, Slerp


def random_values(mode, seed=0):
    """Return 50 rows of channel values, some of them past a whole turn."""
    return np.random.default_rng(seed).uniform(-9, 9, (50, 3 if mode in ORDERS else 4))


def random_rotations(seed):
    return rotation(random_values("QUATERNION", seed), "QUATERNION")


@pytest.mark.parametrize("mode", MODES)
def test_channel_values_give_scipys_matrix(mode):
    values = random_values(mode)
    matrices = forms.matrix_from_quaternion(forms.quaternion_from(values.T, mode))
    close(matrices.transpose(2, 0, 1), rotation(values, mode).as_matrix(), 1e-12)


@pytest.mark.parametrize("mode", MODES)
def test_default_values_and_zeros_are_no_rotation(mode):
    default = forms.identity(mode)
    close(forms.quaternion_from(np.column_stack([default, 0 * default]), mode).T, [(1, 0, 0, 0)] * 2, 0)


def test_the_product_and_the_angle_between():
    first, second = random_rotations(1), random_rotations(2)
    product = forms.product(quaternions(first), quaternions(second))
    assert radians_apart(rotation(product.T, "QUATERNION"), first * second) < 1e-12
    close(forms.angle_between(quaternions(first), quaternions(second)), (first.inv() * second).magnitude(), 1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_slerp_takes_the_short_arc_with_either_sign(sign):
    ends, fractions = random_rotations(3)[:2], np.linspace(0, 1, 9)
    start, end = quaternions(ends).T
    poses = forms.slerp(start[:, None], sign * end[:, None], fractions)
    assert radians_apart(rotation(poses.T, "QUATERNION"), Slerp([0, 1], ends)(fractions)) < 1e-9


@pytest.mark.parametrize("order", ORDERS)
def test_the_alternate_is_the_same_pose_and_its_own_inverse(order):
    for angles in random_values(order):
        other = variants.alternate(angles, order)
        assert radians_apart(rotation(other, order), rotation(angles, order)) < 1e-12
        close(abs(other - angles)["XYZ".index(order[0])], np.pi, 1e-12)
        close(variants.alternate(other, order), angles, 1e-12)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("pole", [np.pi / 2, -np.pi / 2])
def test_sliding_at_lock_keeps_the_pose(order, pole):
    angles = random_values(order)
    angles[:, "XYZ".index(order[1])] = pole
    slid = variants.slide(angles.T, order, 0.7).T
    close((slid - angles)[:, "XYZ".index(order[2])], 0.7, 1e-12)
    assert radians_apart(rotation(slid, order), rotation(angles, order)) < 1e-12


@pytest.mark.parametrize("order", ORDERS)
def test_the_nearest_values_have_the_solution_and_the_turns_of_the_reference(order):
    angles = random_values(order)
    close(variants.nearest(quaternions(rotation(angles, order)), angles.T + 0.2, order).T, angles, 1e-9)


@pytest.mark.parametrize("order", ORDERS)
def test_lifting_follows_a_tumble_through_its_turns(order):
    angles = np.linspace((0.3, 0.2, -0.4), (15, -9, 11), 300)
    close(variants.lift(quaternions(rotation(angles, order)), angles[0], order, 1e-9).T, angles, 1e-9)


def test_lifting_counts_the_turns_about_an_axis():
    turned, axis = np.linspace(0.1, 14, 100), np.array([0.6, 0, 0.8])
    poses = quaternions(Rotation.from_rotvec(np.outer(turned, axis)))
    values = variants.lift(poses, np.append(turned[0], axis), "AXIS_ANGLE", 1e-9)
    close(values[0], turned, 1e-9)
    close(values[1:].T - axis, 0, 1e-9)
