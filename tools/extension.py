"""Build and install the zip, inside Blender or on the bpy wheel."""

import importlib
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import bpy

ROOT = Path(__file__).resolve().parents[1]
MODULE = "bl_ext.user_default.euler_unflip"


def extension_tool(*arguments: str | Path) -> str:
    """What `blender -c extension` runs."""
    tool = Path(bpy.utils.system_resource("SCRIPTS"), "addons_core/bl_pkg/cli/blender_ext.py")
    done = subprocess.run([sys.executable, tool, *arguments], text=True, capture_output=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stdout + done.stderr)
    return done.stdout


def build(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    archive = folder / "euler_unflip.zip"
    extension_tool("build", "--source-dir", ROOT, "--output-filepath", archive)
    extension_tool("validate", archive)
    return archive


def install(archive: Path) -> ModuleType:
    """Installs into `BLENDER_USER_RESOURCES`, which must be set before Blender starts. Returns the API."""
    bpy.ops.extensions.package_install_files(filepath=str(archive), repo="user_default", enable_on_install=True)
    return importlib.import_module(f"{MODULE}.api")
