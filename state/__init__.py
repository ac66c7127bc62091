"""What is kept while Blender runs: the list, the watcher that keeps it true, the guard and the options.

It holds names, never Blender data, so undo and deletion cannot leave it dangling. Nothing here is saved in files.
"""

import bpy

from ..scene import events
from . import listing, watcher
from .preferences import EULER_UNFLIP_preferences
from .results import Name, name_of, target_of
from .runtime import Ranked, now
from .windows import has_window, redraw

__all__ = ["Name", "Ranked", "has_window", "listing", "name_of", "now", "redraw", "target_of", "watcher"]


def register() -> None:
    bpy.utils.register_class(EULER_UNFLIP_preferences)
    events.attach()
    listing.register()
    watcher.register()


def unregister() -> None:
    watcher.unregister()
    listing.unregister()
    events.detach()
    bpy.utils.unregister_class(EULER_UNFLIP_preferences)
    now.forget()
