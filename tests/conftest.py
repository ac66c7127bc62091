"""pytest-blender's outer pytest loads this too, so Blender is imported only inside fixtures."""

import atexit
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


@pytest.fixture(params=["view", "foreach"])
def key_access(request, monkeypatch):
    """Once with every curve read through Blender's memory, once with none."""
    from support import module

    keys = module("scene.animation.keys")
    monkeypatch.setattr(keys, "_LONG_CURVE", 1 if request.param == "view" else 10**9)
    yield
    assert keys._layout_matches is not False


def pytest_sessionfinish(session, exitstatus):
    """The 4.x wheels crash or hang while Python shuts down if anything has leaked a reference, as Rigify does."""
    bpy = sys.modules.get("bpy")
    if bpy and not bpy.app.binary_path:

        def leave():
            sys.stdout.flush()
            sys.stderr.flush()
            _resources.cleanup()
            os._exit(int(exitstatus))

        atexit.register(leave)
