"""Converting a track to another mode and ranking the orders, judged by SciPy."""

import numpy as np
import pytest
from arrays import MODES, ORDERS, close, euler_angles, played, radians_apart, track_from
from euler_unflip.core.curves.easing import BEZIER, LINEAR
from euler_unflip.core.orders.conversion import convert_track
from euler_unflip.core.orders.ranking import choose_order, rank

FRAMES = np.linspace(1, 41, 2001)
NO_ROTATION = np.array([1.0, 0, 0, 0])


def hand_keys(seed, interpolation=LINEAR):
    angles = np.random.default_rng(seed).normal(0, 0.7, (5, 3)).cumsum(axis=0)
    return track_from(angles, "XYZ", np.linspace(1, 41, 5), interpolation)


@pytest.mark.parametrize("mode", MODES[1:])
@pytest.mark.parametrize("interpolation", [LINEAR, BEZIER])
@pytest.mark.parametrize("degrees", [0.1, 2])
def test_a_conversion_stays_within_its_tolerance(mode, interpolation, degrees):
    source = hand_keys(1, interpolation)
    result = convert_track(source, mode, np.radians(degrees)).track
    assert result.mode == mode
    assert radians_apart(played(result, FRAMES), played(source, FRAMES)) <= np.radians(degrees)
    assert radians_apart(played(result, source.times), played(source, source.times)) < 1e-5


def test_keeping_the_keys_adds_none_and_reports_the_error():
    source = hand_keys(2)
    converted = convert_track(source, "ZXY", np.radians(0.01), keep_keys=True)
    assert converted.track.times.tolist() == source.times.tolist()
    error = radians_apart(played(converted.track, FRAMES), played(source, FRAMES))
    assert converted.error == pytest.approx(error, rel=0.1)


def test_a_spin_keeps_its_turns():
    spin = track_from([(0, 0, 0), (0, 0, 6 * np.pi)], frames=[1, 41])
    result = convert_track(spin, "ZXY", np.radians(0.5)).track
    close(result.values[:, -1], (0, 0, 6 * np.pi), 1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_each_orders_closest_approach_to_lock(seed):
    track = hand_keys(seed)
    ranks = rank([("Action", track)], NO_ROTATION, "XYZ")
    assert sorted(each.order for each in ranks) == list(ORDERS)
    for each in ranks:
        middle = euler_angles(played(track, FRAMES), each.order)[:, "XYZ".index(each.order[1])]
        distance = np.pi / 2 - np.abs(middle)
        close(each.closest, distance.min(), np.radians(0.2))
        close(each.frames_near, 40 * np.mean(distance < np.radians(15)), 0.2)


@pytest.mark.parametrize(("degrees", "stays"), [(20, True), (170, False)])
def test_the_order_changes_only_if_its_middle_axis_nears_lock(degrees, stays):
    about_y = track_from(np.radians([(0, 0, 0), (0, degrees, 0)]), frames=[1, 41])
    chosen = choose_order(rank([("Action", about_y)], NO_ROTATION, "XYZ"), "XYZ")
    assert chosen == "XYZ" if stays else chosen[1] != "Y"
