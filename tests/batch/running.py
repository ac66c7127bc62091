"""Running the command line as its users do: `blender -c` in an executable, `python -m` on a wheel."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import INSTALLED, bpy, keyed, reset


@pytest.fixture(scope="module")
def command():
    if bpy.app.binary_path:
        bpy.ops.wm.save_userpref()  # So that the next Blender has the extension enabled.
        return [bpy.app.binary_path, "-c", "euler_unflip"], os.environ
    return [sys.executable, "-m", "euler_unflip"], os.environ | {"PYTHONPATH": str(INSTALLED.parent)}


@pytest.fixture
def start(command, tmp_path):
    def start(*arguments, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.Popen([*command[0], *map(str, arguments)], env=command[1], cwd=tmp_path, **pipes, **options)

    return start


@pytest.fixture
def run(start, tmp_path):
    def run(status, *arguments, **options):
        """The terminal's text, and each file's entry in the JSON report by name."""
        report = tmp_path / "report.json"
        report.unlink(missing_ok=True)
        process = start(*arguments, "--json", report, **options)
        text = process.communicate(timeout=300)[0]
        assert process.returncode == status and "Traceback" not in text, text
        return text, {
            Path(f["path"]).name: f for f in json.loads(report.read_text())["files"]
        } if report.exists() else {}

    return run


def save(path, degrees=None, compress=False):
    if degrees is not None:
        reset()
        keyed(degrees)
    path.parent.mkdir(parents=True, exist_ok=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(path.with_name("saving.blend")), compress=compress)
    return path.with_name("saving.blend").rename(path)


def add_script(source):
    text = bpy.data.texts.new("on_load.py")
    text.from_string(source)
    text.use_module = True


def names(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


@pytest.fixture
def prelude(command, tmp_path_factory, monkeypatch):
    """A function that has Python code run first in the command line's process, and in each of its workers."""
    if bpy.app.binary_path:
        pytest.skip("Blender's own Python ignores PYTHONPATH")

    def prelude(source):
        folder = tmp_path_factory.mktemp("prelude")
        (folder / "sitecustomize.py").write_text(source, encoding="utf-8")
        monkeypatch.setitem(command[1], "PYTHONPATH", os.pathsep.join([str(folder), str(INSTALLED.parent)]))

    return prelude
