"""What the main panel says about a target, apart from how it is laid out."""

from math import cos, degrees, isfinite, remainder, tau
from typing import NamedTuple

import numpy as np
from mathutils import Matrix

from ..core.errors import UnflipError
from ..core.rotation.forms import AT_LOCK, ORDERS, axes, lock_distance
from ..core.rotation.variants import alternate, lock_sign
from ..scene.rig.targets import Target
from ..scene.rig.transforms import channel_rotation, first_solution, orthogonal, world_matrix


class SolutionTable(NamedTuple):
    """Two solutions side by side. `in_use` is the column that the target's channels hold, if either."""

    order: str
    columns: tuple[list[float], list[float]]
    in_use: int | None

    @property
    def distance(self) -> float:
        return lock_distance(self.columns[0][axes(self.order).middle])

    @property
    def locked(self) -> bool:
        return self.distance <= AT_LOCK

    def lock_text(self, unit: str) -> str:
        if not self.locked:
            return f"{angle_text(self.distance, unit)} from gimbal lock"
        first, _, last, _ = axes(self.order)
        angles = self.columns[0]
        sign = int(lock_sign(np.array(angles), self.order))
        value = round_angle_text(remainder(angles[first] + sign * angles[last], tau), unit)
        return f"At lock: {self.order[0]} {'+' if sign > 0 else '−'} {self.order[2]} = {value}"


def angle_text(angle: float, unit: str) -> str:
    """Format an angle in radians in `unit`, the scene's rotation unit."""
    return f"{round(angle, 3) + 0:.3f}" if unit == "RADIANS" else f"{round(degrees(angle), 1) + 0:.1f}°"


def round_angle_text(angle: float, unit: str) -> str:
    return angle_text(angle, unit).replace(".0°", "°")


def whole_angle_text(angle: float, unit: str) -> str:
    return f"{angle:.2f}" if unit == "RADIANS" else f"{degrees(angle):.0f}°"


def tables(target: Target, order: str) -> tuple[SolutionTable, SolutionTable | None]:
    """Return the world solutions, and the local ones if they differ. Raise `UnflipError` for a degenerate matrix."""
    mode = target.mode
    world, own = orthogonal(world_matrix(target)), channel_rotation(target)
    if not isfinite(own.determinant()):
        raise UnflipError("it holds an invalid number")
    if world.is_negative:
        world *= -1
    same_pose = sum(row.length for row in world - own) < 4e-5
    if mode not in ORDERS:
        local = None if same_pose else SolutionTable(order, _both(own, order, 0), None)
        return SolutionTable(order, _both(world, order, 0), None), local
    values = list(target.owner.rotation_euler)
    columns = _both(world, order, values[axes(order).last] if mode == order else 0)
    in_use = int(cos(values[axes(mode).middle]) < -AT_LOCK)
    if same_pose and mode == order:
        return SolutionTable(order, columns, in_use), None
    # With their whole turns, exactly as Apply Alternate would write them.
    other = alternate(values, mode)
    return SolutionTable(order, columns, None), SolutionTable(
        mode, (other, values) if in_use else (values, other), in_use
    )


def _both(rotation: Matrix, order: str, free: float) -> tuple[list[float], list[float]]:
    first = first_solution(rotation, order, free)
    # Rounding noise must not make 180° flicker to −180°.
    one, two = ([remainder(a - 1e-5, tau) + 1e-5 for a in angles] for angles in (first, alternate(first, order)))
    return one, two
