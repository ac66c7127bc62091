"""A closer look at the bones that IK turns. A solver may jump where no gauge can tell, as when a limb straightens."""

import numpy as np

from ..core.flips.pops import LEAST_TURN, axes_of, out_of_line, turn_vectors
from ..core.rotation.forms import Array
from ..core.steps import Steps
from .sitting import Sitting
from .troupe import Troupe

LEAST_BREAK = np.radians(10)  # A solver stops when it is near enough, and so always jitters.
_MAY_HIDE_A_BREAK = 0.6 * LEAST_BREAK  # The motion around a jump may take back some of it.
_ROUNDING = 0.99


class Solvers:
    def __init__(self, troupe: Troupe, sitting: Sitting, frames: Array, matrices: Array) -> None:
        """`matrices` are those of all nodes, on the frames that have been played."""
        self._troupe, self._sitting = troupe, sitting
        self._axes = dict(zip(frames.tolist(), axes_of(matrices[:, troupe.solved])))

    def are_uneven(self, stretches: Array, joins: Array) -> Array:
        """Which of them are out of line with those beside them. `joins` says where one ends as the next begins."""
        turns = self._turns(*stretches.T.tolist())
        beside = np.zeros_like(turns)
        beside[1:] += turns[:-1] * joins[:, None, None] / 2
        beside[:-1] += turns[1:] * joins[:, None, None] / 2
        return (_sizes(turns - beside) > _MAY_HIDE_A_BREAK).any(axis=1)

    def may_jump(self, first: int, last: int) -> Steps[bool]:
        """Halve the stretch for as long as it turns far enough, and unevenly."""
        if not (_sizes(self._turns([first], [last])) > _MAY_HIDE_A_BREAK).any():
            return False
        if last - first == 1:
            return (yield from self._stands_out(last))
        middle = (first + last) // 2
        yield from self._play([middle])
        early, late = self._turns([first, middle], [middle, last])
        if middle - first == last - middle and not (_sizes(early - late) > _MAY_HIDE_A_BREAK).any():
            return False
        return (yield from self.may_jump(first, middle)) or (yield from self.may_jump(middle, last))

    def _stands_out(self, frame: int) -> Steps[bool]:
        """Whether the search could take the step to this frame for a sudden turn or a break."""
        frames = list(range(frame - 2, frame + 3))
        yield from self._play(frames)
        turns = self._turns(frames[:-1], frames[1:])
        odd, stands_out = out_of_line(turns)
        is_a_break = stands_out[0] & (odd[0] > _ROUNDING * LEAST_BREAK)
        return bool(is_a_break.any() or (_sizes(turns[1]) > _ROUNDING * LEAST_TURN).any())

    def _play(self, frames: list[int]) -> Steps[None]:
        for frame in (frame for frame in frames if frame not in self._axes):
            (matrices,) = yield from self._sitting.play([frame], self._troupe.crowd.matrices)
            self._axes[frame] = axes_of(matrices[self._troupe.solved])

    def _turns(self, firsts: list[int], lasts: list[int]) -> Array:
        return turn_vectors(*(np.array([self._axes[frame] for frame in frames]) for frames in (firsts, lasts)))


def _sizes(turns: Array) -> Array:
    return np.linalg.norm(turns, axis=-1)
