import os
import subprocess
import sys
from pathlib import Path

import pytest
from environments import ROOT
from support import bpy


@pytest.mark.skipif(bool(bpy.app.binary_path), reason="an executable has the window test instead")
def test_every_drawing_function_runs(tmp_path):
    paths = os.pathsep.join(str(ROOT / folder) for folder in ("tests", "tools"))
    environment = os.environ | {"BLENDER_USER_RESOURCES": str(tmp_path), "PYTHONPATH": paths}
    script = Path(__file__).with_name("drawing_script.py")
    done = subprocess.run([sys.executable, script], env=environment, text=True, capture_output=True, timeout=120)
    assert "The panels drew" in done.stdout and "Traceback" not in done.stdout + done.stderr, done.stdout + done.stderr
    assert bpy.app.version < (5, 3) or "The overlays drew" in done.stdout
