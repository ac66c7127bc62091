"""pytest-blender's outer pytest loads this too, so Blender is imported only inside fixtures."""

import os
import sys
import tempfile

import pytest

if "bpy" not in sys.modules:  # The tests install the extension and save preferences: never the user's own.
    _resources = tempfile.TemporaryDirectory()
    os.environ["BLENDER_USER_RESOURCES"] = _resources.name


@pytest.fixture(autouse=True)
def empty_file():
    import rigs

    rigs.reset()
