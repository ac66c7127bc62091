"""The mathematics: numpy only, importable without Blender.

`solve` takes and returns arrays with components last, as callers hold them. The other modules keep
components first, shape (channels, ...), so that each channel is one contiguous row.
"""

from .errors import UnflipError
from .rotation.forms import MODES, ORDERS
from .rotation.solutions import Solutions, solve

__all__ = ["MODES", "ORDERS", "Solutions", "UnflipError", "solve"]
