"""The one test of whether a step stands out from the steps beside it."""

from enum import Enum
from typing import Any

import numpy as np


class Ratio(Enum):
    """How many times as large as its neighbours a step has to be. The more it decides, the more it takes."""

    VISIBLE = 2.0  # A known jump shows on this node too.
    SURGE = 2.5  # It speeds up together with something else.
    ODD = 3.0  # It is out of line: a hidden jump, or one bone's part in a cut.
    SUDDEN = 4.0  # It is a pop, or a leap between two clips.
    CUT = 8.0  # It is a cut in baked keys, and so is not repaired.


def stands_out(size: Any, before: Any, after: Any, ratio: Ratio, least: Any = 0.0) -> Any:
    """Return whether a step's `size` exceeds `least`, and `ratio` times the sizes before and after it.

    The sizes are numbers, or arrays that broadcast together, in any one unit.
    """
    return (size > least) & (size > ratio.value * np.maximum(before, after))
