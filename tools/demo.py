"""Build the zip, install it, fix a small flipping animation and cure a knee. Needs only Python.

python tools/demo.py [--output dist]
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from environments import ROOT, WHEELS, usable, wheel_environment


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=ROOT / "dist", help="where the results go (default: dist)")
    parser.add_argument("--bpy", choices=WHEELS, help="the Blender version (default: the newest that can run)")
    arguments = parser.parse_args()
    python = wheel_environment(arguments.bpy or usable(("5.3", "4.2"))[0])
    with tempfile.TemporaryDirectory() as resources:
        command = [python, Path(__file__).with_name("demo_scene.py"), arguments.output.resolve()]
        return subprocess.run(command, env={**os.environ, "BLENDER_USER_RESOURCES": resources}, check=False).returncode


if __name__ == "__main__":
    sys.exit(main())
