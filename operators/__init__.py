"""The operators: each reads the context, calls the API and reports."""

import bpy

from . import flips, navigation, orders, pose

CLASSES = (*pose.CLASSES, *flips.CLASSES, *navigation.CLASSES, *orders.CLASSES)
register, unregister = bpy.utils.register_classes_factory(CLASSES)
