"""Panels, menus and overlays. Drawing never writes data or reads animation."""

import bpy

from . import alert, flips_panel, menus, more_panels, orders_panel, settings, shortcuts, solutions_panel

# Panels appear in this order.
CLASSES = (
    *solutions_panel.CLASSES,
    *flips_panel.CLASSES,
    *more_panels.CLASSES,
    *orders_panel.CLASSES,
    *menus.CLASSES,
    *shortcuts.CLASSES,
    *alert.CLASSES,
)
_register_classes, _unregister_classes = bpy.utils.register_classes_factory(CLASSES)


def register() -> None:
    settings.register()
    _register_classes()
    menus.attach()
    shortcuts.attach()
    bpy.app.handlers.frame_change_post.append(solutions_panel.follow_playback)


def unregister() -> None:
    bpy.app.handlers.frame_change_post.remove(solutions_panel.follow_playback)
    shortcuts.detach()
    menus.detach()
    _unregister_classes()
    settings.unregister()
