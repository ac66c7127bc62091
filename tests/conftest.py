"""pytest-blender's outer pytest loads this too, so Blender is imported only inside fixtures."""

import pytest


@pytest.fixture(autouse=True)
def empty_file():
    import support

    support.reset()
