"""`solve` reads the matrices of mathutils as Blender does. tests/core/test_solve.py has the rest of its tests."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from judge import rotation
from mathutils import Euler, Matrix, Quaternion
from support import ORDERS, close, module

solve = module("core").solve


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("pole", [np.pi / 2, -np.pi / 2])
def test_free_angle_at_lock(order, pole):
    angles = np.array([0.4, 0.7, -1.1])
    angles["XYZ".index(order[1])] = pole
    matrix = Euler(angles, order).to_matrix()
    found = solve(matrix, order)
    assert found.locked and found.first["XYZ".index(order[2])] == 0
    close(solve(matrix, order, reference=angles).first, angles, 1e-6)


@given(st.integers(0, 2**32), st.sampled_from(ORDERS), st.tuples(*[st.sampled_from([-30, -1, 0.01, 1, 7])] * 3))
def test_scale_and_mirror_agree_with_blender(seed, order, scale):
    matrix = Matrix.LocRotScale((1, 2, 3), Quaternion(np.random.default_rng(seed).normal(size=4)).normalized(), scale)
    truth = rotation(matrix.decompose()[1], "QUATERNION")
    found = solve(matrix, order)
    for angles in (found.first, found.second):
        assert (rotation(angles, order).inv() * truth).magnitude() < 2e-6
