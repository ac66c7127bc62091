"""Drivers and constraints that read one angle of a rotation, which can wrap while the rotation moves smoothly."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..core.flips.pops import LEAST_TURN
from ..core.rotation.forms import ORDERS
from ..scene.animation.uses import Uses
from ..scene.playback.sampler import LocalChannel, Probe, SampleRequest, SceneSampler
from ..scene.rig.blocks import driven_values, driver_at
from ..scene.rig.dependencies import ConstraintOrDriver, target_at
from ..scene.rig.targets import BEND_ROLLS, Target, bone_in
from .signals import DrivenValue, GearedValue, Rotation
from .timelines import Timeline

_SMOOTH = 0.4  # The rotation turns at most this share of what its angle jumps.
_PLACEMENTS = {"LOCATION": range(3), "SCALE": range(3, 6)}
_SPACES = {"WORLD": "WORLD_SPACE"}


class AngleInput(NamedTuple):
    """One angle that a driver or a constraint reads. `variable` names a driver's variable, and is None otherwise."""

    probe: Probe
    variable: str | None = None


class Wrap(NamedTuple):
    """An input angle that jumps from `before` to `after`, while its rotation `turns` only a little. All are radians."""

    reading: AngleInput
    before: float
    after: float
    turns: float


def readings_of_driver(driver: Any) -> list[AngleInput]:
    """Return the angles that a driver's Transform Channel variables read."""
    found = []
    for variable in driver.variables:
        source = variable.targets[0]
        turns = variable.type == "TRANSFORMS" and source.transform_type.startswith("ROT_")
        if turns and (target := target_at(source.id, source.bone_target)):
            probe = Probe(target, source.transform_type, source.transform_space, source.rotation_mode)
            found.append(AngleInput(probe, variable.name))
    return found


def readings_of_constraint(constraint: Any) -> list[AngleInput]:
    """Return the angles that a Transformation or an Action constraint reads, as a driver's variable would."""
    target = target_at(getattr(constraint, "target", None), getattr(constraint, "subtarget", ""))
    if target is None:
        return []
    axes, mode = [], "XYZ"
    if constraint.type == "TRANSFORM" and constraint.map_from == "ROTATION":
        axes = [axis for axis in "XYZ" if _range_read(constraint, axis)]
        mode = constraint.from_rotation_mode
        if mode == "AUTO":  # Unlike a driver's, it takes the order of its owner.
            mode = Target(constraint.id_data, bone_in(constraint.path_from_id())).mode
            mode = mode if mode in ORDERS else "XYZ"
    elif constraint.type == "ACTION" and constraint.transform_channel.startswith("ROTATION"):
        axes = [] if constraint.use_eval_time else [constraint.transform_channel[-1]]
    space = _SPACES.get(constraint.target_space, "LOCAL_SPACE")
    return [AngleInput(Probe(target, f"ROT_{axis}", space, mode)) for axis in axes]


def _range_read(constraint: Any, axis: str) -> float:
    name = axis.lower()
    return float(getattr(constraint, f"from_max_{name}_rot") - getattr(constraint, f"from_min_{name}_rot"))


def values_reading(targets: set[Target], uses: Uses) -> list[DrivenValue]:
    """Return the driven values whose drivers take an angle from one of the targets, or set their shape keys."""
    shape_keys = {getattr(target.object.data, "shape_keys", None) for target in targets if target.bone is None}
    found = []
    for value in driven_values(uses.blocks, _is_no_turn):
        read = (reading.probe.target for reading in readings_of_driver(driver_at(value).driver))
        if source := next((target for target in read if target in targets or value[0] in shape_keys), None):
            found.append(DrivenValue(value, source))
    return found


def geared_values(targets: list[Target]) -> Iterator[GearedValue]:
    """Yield each location and scale of the targets that a Transformation makes from an angle."""
    for target in targets:
        for gear in (each for each in target.constraints if each.type == "TRANSFORM"):
            for number in _PLACEMENTS.get(gear.map_to, ()) if readings_of_constraint(gear) else ():
                yield GearedValue(
                    LocalChannel(target.object, target.bone or "", number),
                    target,
                    ConstraintOrDriver(target, gear.name),
                )


def drivers_among(values: list[DrivenValue]) -> list[Any]:
    """Return the F-Curves of the drivers that set these values."""
    return [driver_at(each.value) for each in values if not isinstance(each, GearedValue)]


def wrap_among(readings: list[AngleInput], timeline: Timeline, frame: int) -> Wrap | None:
    """Return the first of these angles that wraps on the way to a frame, or None."""
    if not readings:
        return None
    turns = [Rotation(reading.probe.target) for reading in readings]

    def read(sampler: SceneSampler) -> tuple[Any, list[Any]]:
        return sampler.probed(), [turn.read(sampler) for turn in turns]

    request = SampleRequest(probes=[reading.probe for reading in readings], targets=[turn.target for turn in turns])
    (before, poses_before), (after, poses_after) = timeline.play(request, [frame - 1, frame], read)
    for number, reading in enumerate(readings):
        jump = np.abs(after[number] - before[number])
        turned = float(turns[number].steps([poses_before[number], poses_after[number]])[0])
        if jump >= LEAST_TURN and turned <= _SMOOTH * jump:
            return Wrap(reading, float(before[number]), float(after[number]), turned)
    return None


def _is_no_turn(fcurve: Any) -> bool:
    """Return whether a driver sets no rotation or B-bone roll. One that does is judged by how its owner turns."""
    is_a_turn = fcurve.id_data.id_type == "OBJECT" and fcurve.data_path.endswith(("rotation_euler", *BEND_ROLLS))
    return not (fcurve.mute or is_a_turn)
