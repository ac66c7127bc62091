"""What the fronts remember between calls.

It holds names, never Blender data, so undo and deletion cannot leave it dangling. Nothing here is saved in files.
"""

import bpy

from ..scene import events
from . import listing, sidebar, watching
from .names import Name, name_of, target_of
from .preferences import EULER_UNFLIP_preferences
from .session import Alert, Message, Ranked, has_window, now, redraw

__all__ = [
    "Alert",
    "Message",
    "Name",
    "Ranked",
    "has_window",
    "listing",
    "name_of",
    "now",
    "redraw",
    "sidebar",
    "target_of",
    "watching",
]


def register() -> None:
    bpy.utils.register_class(EULER_UNFLIP_preferences)
    events.attach()
    listing.register()
    watching.register()


def unregister() -> None:
    watching.unregister()
    listing.unregister()
    events.detach()
    bpy.utils.unregister_class(EULER_UNFLIP_preferences)
    now.forget()
