"""These tests need no Blender. They import `euler_unflip.core` straight from the checkout, whatever its name."""

import sys
from importlib.util import module_from_spec, spec_from_file_location

import pytest
from environments import ROOT

package = spec_from_file_location("euler_unflip", ROOT / "__init__.py")
sys.modules[package.name] = module_from_spec(package)


@pytest.fixture(autouse=True)
def empty_file():
    """Replace the fixture that empties Blender's file before every other test."""
