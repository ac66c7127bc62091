"""The operators: each reads the context, calls the API and reports."""

import bpy

from . import flips, guard, long, navigation, orders, pose, rows

CLASSES = (*pose.CLASSES, *flips.CLASSES, *rows.CLASSES, *navigation.CLASSES, *orders.CLASSES, *guard.CLASSES)
_register_classes, _unregister_classes = bpy.utils.register_classes_factory(CLASSES)


def register() -> None:
    _register_classes()
    guard.attach()


def unregister() -> None:
    long.abandon_all()
    guard.detach()
    _unregister_classes()
