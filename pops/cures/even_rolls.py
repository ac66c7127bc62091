"""What the cures for limbs and aims share: the roll that a line should have, and the fewest keys that give it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import ceil, floor

import numpy as np
from mathutils import Quaternion

from ...core.errors import Unsafe
from ...core.flips.pops import axes_of, turn_between_axes
from ...core.flips.rolls import LineMotion, rolled, rolls_about
from ...core.rotation.forms import Array, wrap
from ...core.steps import Steps
from ...scene.playback.sampler import SampleRequest
from ...scene.rig.targets import Target
from ..aim_lines import AimLine
from ..timelines import Timeline
from .candidate import CureCandidate
from .comparison import KEPT
from .corrections import eased
from .recording import with_cure

_CLOSE_ENOUGH, _STAYS = np.radians(20), KEPT / 2
_FASTER, _SLACK = 1.2, np.radians(1)  # Keys may make a step so many times the fastest wanted one, and this much more.
_SPARE, _JOLT = 2, 2  # Breakdowns that only make it smoother; and a step so much too fast that it gets one anyway.
_MOST_ROUNDS = 6


@dataclass(frozen=True)
class Stretch:
    """The whole frames that a cure reshapes, with the line's `readings` on each. A pose that `is_good` has to stay."""

    line: AimLine
    frames: Array
    readings: Array
    is_good: Array

    @property
    def window(self) -> tuple[float, float]:
        return float(self.frames[0]), float(self.frames[-1])

    @cached_property
    def course(self) -> LineMotion:
        return self.line.course(self.readings)

    def evened(self, angles: Array, eases: bool = False) -> Array:
        """Return angles, one a frame, that go evenly and the short way from each good pose's to the next one's."""
        good = np.flatnonzero(self.is_good)
        places = np.interp(np.arange(len(angles)), good, np.arange(len(good)))
        places = np.floor(places) + eased(places % 1) if eases else places
        return np.interp(places, np.arange(len(good)), np.unwrap(angles[good]))

    def calming_rolls(self, eases: bool = False) -> Array:
        """Return the radians to add about the line on each frame, for it to roll as little and as evenly as it can."""
        rolls = np.append(0, np.cumsum(self.course.unasked()))
        return wrap(self.evened(rolls, eases) - rolls)

    def speeds(self, axes: Array) -> Array:
        """Return the radians that these axes (frames, 9) turn in each step, against what carries the line."""
        own, above = (np.nan_to_num(each).reshape(-1, 3, 3) for each in (axes, self.line.carrier_axes(self.readings)))
        carried = axes_of(own @ above.swapaxes(1, 2))
        return turn_between_axes(carried[:-1], carried[1:])

    def rolled(self, rolls: Array, axes: Array | None = None) -> Array:
        """Return the axes (frames, 9) of the line's rolling node, or these, with a roll added on each frame."""
        return rolled(self.line.axes(self.readings) if axes is None else axes, self.course.directions, rolls)

    def between_good_poses(self, poses: list[Quaternion]) -> list[Quaternion]:
        """Return rotations, one a frame, that turn evenly from each good pose's to the next one's."""
        good = np.flatnonzero(self.is_good)
        places = np.interp(np.arange(len(poses)), good, np.arange(len(good))).tolist()
        return [poses[good[floor(place)]].slerp(poses[good[ceil(place)]], place % 1) for place in places]


def with_breakdowns(
    stretch: Stretch,
    timeline: Timeline,
    node: Target,
    wanted: Array,
    is_keyed: Array,
    candidate_for: Callable[[Array], CureCandidate],
) -> Steps[CureCandidate]:
    """Return the candidate whose keys give a node about the `wanted` axes. It is made from a mask of keyed frames.

    Starting from `is_keyed`, the keys are played, and a breakdown goes wherever the node is furthest off between two.
    """
    request, is_keyed = SampleRequest([node]), is_keyed.copy()
    fastest = _FASTER * stretch.speeds(wanted).max() + _SLACK
    most_for_smoothness = is_keyed.sum() + _SPARE
    for _ in range(_MOST_ROUNDS):
        try:
            with timeline.sampler(request) as sampler:
                table = yield from with_cure(candidate_for(is_keyed), timeline, sampler.table(stretch.frames))
        except Unsafe:  # The trial will say why.
            break
        played = axes_of(table.matrices[:, 0])
        pairs = np.stack([wanted, played], axis=1).reshape(-1, 9)
        rolls = np.abs(rolls_about(stretch.course.directions.repeat(2, axis=0), pairs)[::2])
        errors = (
            np.where(stretch.is_good, turn_between_axes(played, wanted) / _STAYS, rolls / _CLOSE_ENOUGH) * ~is_keyed
        )
        speeds = stretch.speeds(played)
        haste = np.maximum(np.append(speeds, 0), np.append(0, speeds)) / fastest * ~is_keyed
        errors = np.maximum(errors, haste / _JOLT)
        if errors.max() <= 1 and is_keyed.sum() < most_for_smoothness:
            errors = haste * (haste == haste.max())
        gaps = np.cumsum(is_keyed)
        wrong = np.unique(gaps[errors > 1])
        if not len(wrong):
            break
        is_keyed[[(errors * (gaps == gap)).argmax() for gap in wrong]] = True
        yield
    return candidate_for(is_keyed)
