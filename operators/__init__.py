"""The operators: each reads the context, calls the API and reports."""

import bpy

from . import cures, flips, guard, long, navigation, orders, pose, rows

CLASSES = tuple(each for module in (pose, flips, rows, cures, navigation, orders, guard) for each in module.CLASSES)
_register_classes, _unregister_classes = bpy.utils.register_classes_factory(CLASSES)


def register() -> None:
    _register_classes()


def unregister() -> None:
    long.abandon_all()
    _unregister_classes()
