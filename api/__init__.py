"""The public calls. Angles are radians, in X, Y, Z channel order; docs/scripting.md has examples.

`targets` is any iterable of objects and pose bones; an armature object includes its bones. What cannot be
changed safely is skipped and named in the report. An error midway leaves everything as it was.
"""

from ..core.errors import UnflipError
from ..core.orders.ranking import OrderRank
from ..core.report import Change, Conversion, Cure, Finding, Kind, Report, Skip
from ..core.rotation.solutions import Solutions
from ..jobs.arguments import DEFAULT_TOLERANCE, Progress
from ..jobs.pipeline import Preview
from ..jobs.work import Work, steps_of
from .checking import accept, check, withdraw
from .converting import convert, rank_orders
from .curing import cure, cures
from .fixing import fix, fix_findings, preview, settle_keys, straighten
from .posing import apply_alternate, key_safe, slide_lock, solutions

__all__ = [
    "DEFAULT_TOLERANCE",
    "Change",
    "Conversion",
    "Cure",
    "Finding",
    "Kind",
    "OrderRank",
    "Preview",
    "Progress",
    "Report",
    "Skip",
    "Solutions",
    "UnflipError",
    "Work",
    "accept",
    "apply_alternate",
    "check",
    "convert",
    "cure",
    "cures",
    "fix",
    "fix_findings",
    "key_safe",
    "preview",
    "rank_orders",
    "settle_keys",
    "slide_lock",
    "solutions",
    "steps_of",
    "straighten",
    "withdraw",
]
