"""What the main panel says about a target, apart from how it is laid out."""

from dataclasses import dataclass
from math import cos, degrees, remainder, sin, tau

import numpy as np

from ..core.rotations import AT_LOCK, ORDERS, axes, lock_distance
from ..core.solutions import Solutions, nearest_rotation
from ..core.variants import alternate
from ..scene import transforms
from ..scene.targets import Target


@dataclass(frozen=True)
class Table:
    """Two solutions side by side. `in_use` is the column that the target's channels hold, if either."""

    order: str
    columns: tuple[list[float], list[float]]
    in_use: int | None

    @property
    def distance(self) -> float:
        return float(lock_distance(np.float64(self.columns[0][axes(self.order).middle])))

    @property
    def locked(self) -> bool:
        return self.distance <= AT_LOCK

    def lock_text(self, unit: str) -> str:
        if not self.locked:
            return f"{angle_text(self.distance, unit)} from gimbal lock"
        first, middle, last, parity = axes(self.order)
        angles = self.columns[0]
        sign = -parity if sin(angles[middle]) > 0 else parity
        value = angle_text(remainder(angles[first] + sign * angles[last], tau), unit).replace(".0°", "°")
        return f"At lock: {self.order[0]} {'+' if sign > 0 else '−'} {self.order[2]} = {value}"


def angle_text(angle: float, unit: str) -> str:
    """`unit` is the scene's rotation unit."""
    return f"{round(angle, 3) + 0:.3f}" if unit == "RADIANS" else f"{round(degrees(angle), 1) + 0:.1f}°"


def tables(target: Target, order: str) -> tuple[Table, Table | None]:
    """The world solutions, and the local ones if they differ. Raises `UnflipError` for a degenerate matrix."""
    world = _columns(transforms.solutions(target, "WORLD", order))
    own = transforms.channel_matrix(target)
    same_pose = np.abs(nearest_rotation(transforms.world_matrix(target)) - own).max() < 2e-5
    mode = target.mode
    if mode not in ORDERS:
        local = None if same_pose else Table(order, _columns(transforms.solutions(target, "LOCAL", order)), None)
        return Table(order, world, None), local
    values = target.values()
    in_use = int(cos(values[axes(mode).middle]) < -AT_LOCK)
    if same_pose and mode == order:
        return Table(order, world, in_use), None
    # With their whole turns, exactly as Apply Alternate would write them.
    current, other = values.tolist(), alternate(values, mode).tolist()
    return Table(order, world, None), Table(mode, (other, current) if in_use else (current, other), in_use)


def _columns(solutions: Solutions) -> tuple[list[float], list[float]]:
    # Rounding noise must not make 180° flicker to −180°.
    first, second = ([a + tau if a < 1e-5 - tau / 2 else a for a in s.tolist()] for s in (solutions.first, solutions.second))
    return first, second
