"""Set-up for the other tools: cached environments with a bpy wheel, and the extension's zip.

This file runs on whatever Python the machine has, so it uses the standard library only.
"""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TEST_PACKAGES = ("pytest>=8,<10", "hypothesis>=6.100", "scipy")
FARM_PACKAGES = ("openjd-cli>=0.8,<1",)
# For each Blender: its Python, and what to install. 4.2 gets the numpy that it ships, the oldest we support.
WHEELS = {
    "5.3": ("3.13", ("bpy==5.3.*",)),
    "4.5": ("3.11", ("bpy==4.5.*",)),
    "4.2": ("3.11", ("bpy==4.2.*", "numpy==1.24.*")),
}
LIBRARIES = "libgl1 libice6 libsm6 libx11-6 libxext6 libxfixes3 libxi6 libxkbcommon0 libxrender1"


def cache() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    return Path(os.environ.get("EULER_UNFLIP_CACHE") or Path(base, "euler-unflip"))


def run(command: Sequence[str | Path], failure: str, **options: object) -> str:
    """The command's output. If it fails, exit with that output and `failure`."""
    done = subprocess.run(command, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=False, **options)
    if done.returncode:
        sys.exit(f"{done.stdout.strip()}\n\n{failure}")
    return done.stdout


def find_python(version: str) -> str | None:
    for candidate in _pythons(version):
        probe = [candidate, "-c", "import sys; print('%d.%d' % sys.version_info[:2])"]
        if subprocess.run(probe, text=True, capture_output=True, check=False).stdout.strip() == version:
            return candidate
    return None


def _pythons(version: str) -> Iterator[str]:
    yield sys.executable
    if found := shutil.which(f"python{version}"):
        yield found
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    yield from map(str, sorted(pyenv.glob(f"versions/{version}.*/bin/python"), reverse=True))
    if launcher := shutil.which("py"):
        where = [launcher, f"-{version}", "-c", "import sys; print(sys.executable)"]
        yield from subprocess.run(where, text=True, capture_output=True, check=False).stdout.splitlines()


def missing_python(blender: str) -> str:
    version = WHEELS[blender][0]
    return f"Blender {blender} needs Python {version}: install it (python.org, or `pyenv install {version}`)."


def usable(blenders: Sequence[str]) -> list[str]:
    """Those whose Python is installed. Exits if there is none."""
    found = [blender for blender in blenders if find_python(WHEELS[blender][0])]
    if not found:
        sys.exit("\n".join(map(missing_python, blenders)))
    return found


def environment(name: str, python: str, packages: Sequence[str]) -> Path:
    """The interpreter of a cached virtual environment that holds `packages`."""
    folder = cache() / name
    interpreter = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp = folder / "installed.txt"
    installed = stamp.read_text().splitlines() if stamp.exists() and interpreter.exists() else []
    if not set(packages) <= set(installed):
        print(f"Setting up {folder} (once; one with a Blender takes about 1 GB)", flush=True)
        if not installed:
            run([python, "-m", "venv", "--clear", folder], "Python cannot make environments: install python3-venv.")
        run([interpreter, "-m", "pip", "install", "--quiet", *packages], f"pip could not install {' '.join(packages)}.")
        stamp.write_text("\n".join({*installed, *packages}))
    return interpreter


def wheel_environment(blender: str, extra: Sequence[str] = ()) -> Path:
    version, packages = WHEELS[blender]
    python = find_python(version) or sys.exit(missing_python(blender))
    interpreter = environment(f"bpy-{blender}", python, (*packages, *extra))
    probe = subprocess.run([interpreter, "-c", "import bpy"], text=True, capture_output=True, check=False)
    if library := re.search(r"(lib\S+\.so\S*): cannot open", probe.stderr):
        sys.exit(
            f"Blender needs the system library {library[1]}. On Debian or Ubuntu:\n  sudo apt-get install {LIBRARIES}"
        )
    if probe.returncode:
        sys.exit(f"{probe.stderr.strip()}\n\nBlender {blender} does not start on this machine.")
    return interpreter


def find_blender(given: str | None = None) -> str | None:
    return shutil.which(given or os.environ.get("BLENDER_EXECUTABLE") or "blender")


def virtual_screen() -> list[str]:
    """What to put before a command to give it a screen of its own; nothing without Xvfb."""
    xvfb = shutil.which("xvfb-run")
    return [xvfb, "-a", "-s", "-screen 0 1400x1100x24"] if xvfb else []


def window_command(blender: str, script: Path, flags: Sequence[str] = ()) -> list[str]:
    """Runs `script` in a Blender window, on a virtual screen where there is one. Empty if no window can open."""
    command = [blender, *flags, "--factory-startup", "--enable-event-simulate"]
    command += ["--window-geometry", "0", "0", "1400", "1100"]
    # A script that Blender runs does not find its neighbours by itself.
    paths = [str(script.parent), str(ROOT / "tools")]
    command += [
        "--python-expr",
        f"import sys; sys.path[:0] = {paths!r}",
        "--python-exit-code",
        "1",
        "--python",
        str(script),
    ]
    screen = virtual_screen()
    return [*screen, *command] if screen or os.environ.get("DISPLAY") else []
