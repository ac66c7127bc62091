"""Both Euler solutions of a matrix, judged by SciPy."""

import numpy as np
import pytest
from arrays import ORDERS, close, rotation
from euler_unflip import core
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import polar
from scipy.spatial.transform import Rotation


def rebuild_error(solutions, truth, order):
    return max(np.max((rotation(s, order).inv() * truth).magnitude()) for s in (solutions.first, solutions.second))


def near_poles(order):
    distances = np.concatenate([[0], 10.0 ** np.arange(-17, 0.2, 0.125)])
    middle = np.concatenate([pole + side * distances for pole in (np.pi / 2, -np.pi / 2) for side in (1, -1)]).repeat(
        20
    )
    angles = np.random.default_rng(1).uniform(-np.pi, np.pi, (len(middle), 3))
    angles[:, "XYZ".index(order[1])] = middle
    return rotation(angles, order)


def test_worked_example():
    found = core.solve([[0.5, -0.1464, 0.8536], [0.5, 0.8536, -0.1464], [-0.7071, 0.5, 0.5]])
    close(found.first, np.pi / 4 * np.array([1, 1, 1]), 1e-4)
    close(found.second, np.pi / 4 * np.array([-3, 3, -3]), 1e-4)
    assert not found.locked


@pytest.mark.parametrize("order", ORDERS)
def test_precision_at_every_distance_from_lock(order):
    truth = near_poles(order)
    single = truth.as_matrix().astype(np.float32)
    assert rebuild_error(core.solve(truth.as_matrix(), order), truth, order) < 1e-14
    assert rebuild_error(core.solve(single, order), truth, order) < 1e-6
    assert rebuild_error(core.solve(single.astype(float), order), truth, order) < 1e-6
    assert rebuild_error(core.solve(single.round(4), order), truth, order) < 3e-4


@pytest.mark.parametrize("order", ORDERS)
def test_range_on_the_borders(order):
    truth = Rotation.create_group("O")
    found = core.solve(truth.as_matrix().round(), order)
    for angles in (found.first, found.second):
        assert (angles > -np.pi).all() and (angles <= np.pi).all()
    assert rebuild_error(found, truth, order) < 1e-14
    assert found.locked.sum() == 8


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("pole", [np.pi / 2, -np.pi / 2])
def test_free_angle_at_lock(order, pole):
    angles = np.array([0.4, 0.7, -1.1])
    angles["XYZ".index(order[1])] = pole
    exact = rotation(angles, order).as_matrix()
    for matrix in (exact, exact.astype(np.float32)):
        found = core.solve(matrix, order)
        assert found.locked and found.first["XYZ".index(order[2])] == 0
        close(core.solve(matrix, order, reference=angles).first, angles, 1e-6)


@given(st.integers(0, 2**32))
def test_shear_gives_the_nearest_rotation(seed):
    matrix = np.random.default_rng(seed).normal(size=(3, 3))
    nearest = polar(matrix / np.linalg.norm(matrix, axis=0) * np.sign(np.linalg.det(matrix)))[0]
    assert rebuild_error(core.solve(matrix), Rotation.from_matrix(nearest), "XYZ") < 1e-12


@pytest.mark.parametrize("shape", [(), (0,), (1,), (2, 5), (9000,)])
def test_batches_keep_their_shape(shape):
    found = core.solve(np.broadcast_to(np.eye(4, dtype=int), (*shape, 4, 4)))
    assert found.first.shape == found.second.shape == (*shape, 3) and found.locked.shape == shape


@pytest.mark.parametrize(
    ("bad", "cause"),
    [(np.diag([1, 0, 1]), "zero scale"), (np.full((3, 3), np.nan), "NaN"), (np.ones((3, 3)), "lie in a plane")],
)
def test_errors_name_cause_and_index(bad, cause):
    matrices = np.tile(np.eye(3), (3, 5000, 1, 1))
    matrices[2, 17] = bad
    with pytest.raises(ValueError, match=rf"index \(2, 17\).*{cause}"):
        core.solve(matrices)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((np.eye(2),), r"shape \(2, 2\)"), ((np.eye(3), "xyz"), "order 'xyz'"), (("abc",), "numbers")],
)
def test_wrong_arguments(arguments, cause):
    with pytest.raises(core.UnflipError, match=cause):
        core.solve(*arguments)
