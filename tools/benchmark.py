"""Measure the figures in docs/figures.md, each beside its peer in the same run. Needs only Python.

python tools/benchmark.py [--bpy 5.3] [solve waits fix sparse scaling proof playback cures slices convert batch]
python tools/benchmark.py [redraw review guard]

The last three open a window: they need a Blender on PATH or in BLENDER_EXECUTABLE, and a display or xvfb-run.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from environments import TEST_PACKAGES, WHEELS, find_blender, usable, wheel_environment, window_command

IN_A_WINDOW = ("redraw", "review", "guard")
PARTS = (
    "solve",
    "waits",
    "fix",
    "sparse",
    "scaling",
    "proof",
    "playback",
    "cures",
    "slices",
    "convert",
    "batch",
    *IN_A_WINDOW,
)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--bpy", choices=WHEELS)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts).difference(PARTS):
        parser.error(f"unknown part {unknown.pop()}: choose from {', '.join(PARTS)}")
    here, status = Path(__file__).parent, 0
    for part in arguments.parts or PARTS:
        if part not in IN_A_WINDOW:
            python = wheel_environment(arguments.bpy or usable(("5.3", "4.2"))[0], TEST_PACKAGES)
            command = [str(python), str(here / "measurements.py"), part]
        elif not ((blender := find_blender()) and (command := window_command(blender, here / f"measure_{part}.py"))):
            print(f"\n{part}: skipped, for want of a Blender executable or a display")
            continue
        with tempfile.TemporaryDirectory() as resources:
            environment = {**os.environ, "BLENDER_USER_RESOURCES": resources}
            done = subprocess.run(command, env=environment, text=True, capture_output=True, check=False)
        # Results are the lines that start with "|" or "#"; the rest is Blender's log.
        print("", *(line for line in done.stdout.splitlines() if line.startswith(("|", "#"))), sep="\n", flush=True)
        if done.returncode:
            print(done.stderr, file=sys.stderr)
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
