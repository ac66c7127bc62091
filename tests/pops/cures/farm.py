"""Playing the saved scene in a second Blender, which knows nothing of the extension."""

import json
import os
import subprocess
import sys
from pathlib import Path

import bpy
import numpy as np
import pytest
from judge import degrees_apart
from scipy.spatial.transform import Rotation

PARTS = 8  # Of a frame.


class Farm:
    """A second Blender without the extension. It starts with the first job, and then waits for more."""

    def __init__(self):
        self._process = None

    def _start(self):
        script = str(Path(__file__).with_name("farm_node.py"))
        blender = [bpy.app.binary_path, "-b", "--factory-startup", "--python", script]
        command = blender if bpy.app.binary_path else [sys.executable, script]
        no_extensions = Path(os.environ["BLENDER_USER_RESOURCES"], "farm")
        no_extensions.mkdir(exist_ok=True)
        environment = os.environ | {"BLENDER_USER_RESOURCES": str(no_extensions)}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        self._process = subprocess.Popen(command, env=environment, text=True, **pipes)

    def play(self, job):
        if self._process is None:
            self._start()
        print(job, file=self._process.stdin, flush=True)
        for line in self._process.stdout:
            if "The job is done" in line:
                return
            print(line, end="")
        self.stop()
        pytest.fail("The second Blender ended before its job was done")

    def stop(self):
        if self._process:
            self._process.communicate()
        self._process = None


FARM = Farm()  # It ends with its input, when the tests do.


def name_for_the_farm(seen):
    if isinstance(seen, bpy.types.ShapeKey):
        return "key", seen.id_data.name, seen.name
    if isinstance(seen, bpy.types.Object):
        return "object", seen.name, None
    is_bent = seen.bone.bbone_segments > 1 and seen.bone.bbone_custom_handle_end and not seen.constraints
    return "bend" if is_bent else "bone", seen.id_data.name, seen.name


def on_a_farm(folder, seen):
    """For each of them, its matrix or value on every eighth of a frame."""
    scene, file, job = bpy.context.scene, folder / "shot.blend", folder / "job.json"
    frames = np.arange(scene.frame_start * PARTS, scene.frame_end * PARTS + 1) / PARTS
    bpy.ops.wm.save_as_mainfile(filepath=str(file), copy=True)
    job.write_text(json.dumps({"file": str(file), "frames": frames.tolist(), "seen": [*map(name_for_the_farm, seen)]}))
    FARM.play(job)
    return np.array(json.loads(job.read_text())).swapaxes(0, 1)


def apart(first, second):
    """Degrees. A value's range from 0 to 1 counts as a quarter turn."""
    if first.ndim == 1:
        return 90 * np.abs(first - second)
    return degrees_apart(*(Rotation.from_matrix(each[:, :3, :3]) for each in (first, second)))


def speeds(readings, every=1):
    return apart(readings[::every][:-1], readings[::every][1:])
