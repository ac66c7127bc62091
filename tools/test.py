"""Run the tests against the installed zip. Needs only Python; other arguments go to pytest.

python tools/test.py                    the bpy wheels 5.3 and 4.2, where their Python is installed
python tools/test.py --bpy 4.5          these wheels
python tools/test.py --blender [PATH]   a Blender executable (default: BLENDER_EXECUTABLE, or PATH)
"""

from __future__ import annotations

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

from environments import (
    ROOT,
    TEST_PACKAGES,
    WHEELS,
    cache,
    environment,
    find_blender,
    missing_python,
    run,
    usable,
    virtual_screen,
    wheel_environment,
)

DEFAULT_WHEELS = ("5.3", "4.2")


def pytest(title: str, python: list[str], arguments: list[str]) -> bool:
    print(f"\n=== {title} ===", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        results = Path(folder, "results.xml")
        command = [*python, "-m", "pytest", f"--junitxml={results}", *arguments]
        status = subprocess.run(command, cwd=ROOT, check=False).returncode
        # A Blender that cannot start pytest still exits with 0.
        cases = list(ElementTree.parse(results).iter("testcase")) if results.exists() else []
    ran = [case for case in cases if case.find("skipped") is None]
    if not ran:
        print(f"{title} ran no test", file=sys.stderr)
    return status == 0 and bool(ran) and all(c.find("failure") is None and c.find("error") is None for c in ran)


def in_executable(blender: str, arguments: list[str]) -> bool:
    """The test packages go to a folder of their own, built for Blender's Python; Blender stays untouched."""
    python = environment("pytest-blender", sys.executable, ("pytest>=8,<10", "pytest-blender==3.0.8"))
    probe = "import sys, numpy; print('versions %d.%d' % sys.version_info[:2], numpy.__version__)"
    command = [blender, "-b", "--factory-startup", "--python-exit-code", "1", "--python-expr", probe]
    version, numpy = re.findall(r"versions (\S+) (\S+)", run(command, f"{blender} does not start with numpy."))[0]
    packages = cache() / f"packages-{version}-numpy-{numpy}"
    if not (packages / "complete").exists():
        target = ["--upgrade", "--target", packages, "--python-version", version, "--only-binary", ":all:"]
        run(
            [python, "-m", "pip", "install", *target, *TEST_PACKAGES, f"numpy=={numpy}"],
            "pip could not install pytest.",
        )
        (packages / "complete").touch()
    after = ["--", "--factory-startup", "--python-exit-code", "1"]
    # Only Blender's Python may see these packages, not the one that starts it.
    after += ["--python-expr", f"import sys; sys.path.insert(0, {str(packages)!r})"]
    return pytest(blender, [*virtual_screen(), str(python)], [*arguments, "--blender-executable", blender, *after])


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("--bpy", nargs="+", choices=WHEELS, default=[])
    parser.add_argument("--blender", nargs="?", const="", metavar="PATH")
    options, arguments = parser.parse_known_args()
    wheels = options.bpy
    if not wheels and options.blender is None:
        wheels = usable(DEFAULT_WHEELS)
        for absent in set(DEFAULT_WHEELS).difference(wheels):
            print(f"Not tested. {missing_python(absent)}")
    passed = [pytest(f"bpy {wheel}", [str(wheel_environment(wheel, TEST_PACKAGES))], arguments) for wheel in wheels]
    if options.blender is not None:
        blender = find_blender(options.blender) or sys.exit("No Blender: put one on PATH or in BLENDER_EXECUTABLE.")
        passed.append(in_executable(blender, arguments))
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
