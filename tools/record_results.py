"""Record what the extension finds and changes on the samples and on random scenes, to compare two checkouts.

python tools/record_results.py before.json                 record
python tools/record_results.py after.json before.json      record, and list what differs from an earlier record

`--only` takes a part of the cases' names, such as "check:" or "backflip". Needs only Python, and the samples.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from environments import ROOT, TEST_PACKAGES, WHEELS, wheel_environment


def differences(old: dict[str, list[str]], new: dict[str, list[str]]) -> list[str]:
    """Return a line for each result that only one of two records has, in the cases that both hold."""
    lines = []
    for case in old.keys() & new.keys():
        lines += [f"{case}  - {result}" for result in old[case] if result not in new[case]]
        lines += [f"{case}  + {result}" for result in new[case] if result not in old[case]]
    return sorted(lines)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("output", type=Path)
    parser.add_argument("earlier", type=Path, nargs="?")
    parser.add_argument("--only", default="")
    parser.add_argument("--bpy", choices=WHEELS, default="5.3")
    options = parser.parse_args()
    python = wheel_environment(options.bpy, TEST_PACKAGES)
    with tempfile.TemporaryDirectory() as folder:
        paths = os.pathsep.join([str(ROOT / "tests"), str(ROOT / "tools")])
        environment = os.environ | {"BLENDER_USER_RESOURCES": folder, "PYTHONPATH": paths}
        command = [python, ROOT / "tests" / "recorded_cases.py", options.output, options.only]
        subprocess.run(command, env=environment, stdout=subprocess.DEVNULL, check=True)
    if options.earlier is None:
        return 0
    lines = differences(*(json.loads(path.read_text()) for path in (options.earlier, options.output)))
    print("\n".join(lines) or "The results are the same")
    return 1 if lines else 0


if __name__ == "__main__":
    sys.exit(main())
