import os
import subprocess
from pathlib import Path

import pytest
from environments import window_command
from support import bpy

# With --debug-memory, reading freed data crashes at once.
SCRIPTS = {
    "window_script.py": [],
    "guard_script.py": [],
    "live_script.py": [],
    "tour_script.py": [],
    "cure_script.py": [],
    "unkeyed_script.py": [],
    "crash_script.py": ["--debug-memory"],
    "busy_script.py": ["--debug-memory"],
    "soak_script.py": ["--debug-memory"],
}
# The soak test spends most of its time drawing, so its window is small. Blender takes the last size that it is given.
SMALL_WINDOW = ["--window-geometry", "0", "0", "640", "480"]
SECONDS = 1800 + int(os.environ.get("EULER_UNFLIP_SOAK_STEPS", 0))


@pytest.mark.window
@pytest.mark.skipif(not bpy.app.binary_path, reason="needs a Blender executable: tools/test.py --blender")
@pytest.mark.parametrize("script", SCRIPTS)
def test_a_session_in_a_real_window(script, tmp_path):
    command = window_command(bpy.app.binary_path, Path(__file__).with_name(script), SCRIPTS[script])
    if not command:
        pytest.skip("needs xvfb-run or a display")
    if script == "soak_script.py":
        command += SMALL_WINDOW
    environment = os.environ | {"BLENDER_USER_RESOURCES": str(tmp_path)}
    done = subprocess.run(
        command, env=environment, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=SECONDS
    )
    assert done.returncode == 0 and "The session is complete" in done.stdout, done.stdout
    assert "Traceback" not in done.stdout, done.stdout
