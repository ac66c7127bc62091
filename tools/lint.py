"""Run ruff on all code, and mypy on the extension's source. Needs only Python."""

import subprocess
import sys
import tempfile
from pathlib import Path

from environments import ROOT, environment


def main() -> int:
    python = environment("lint", sys.executable, ("ruff==0.17.*", "mypy==2.5.*", "numpy>=2,<2.5"))
    status = 0
    for arguments in (["check"], ["format", "--check"]):
        status |= subprocess.run(
            [python, "-m", "ruff", *arguments, "--no-cache", "."], cwd=ROOT, check=False
        ).returncode
    with tempfile.TemporaryDirectory() as folder:
        # The root is the package, and mypy needs it under the package's name whatever the checkout is called.
        Path(folder, "euler_unflip").symlink_to(ROOT, target_is_directory=True)
        command = [python, "-m", "mypy", "--config-file", ROOT / "pyproject.toml", "-p", "euler_unflip"]
        status |= subprocess.run(command, cwd=folder, check=False).returncode
    return status


if __name__ == "__main__":
    sys.exit(main())
