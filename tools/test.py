"""Run the tests against the installed zip. Needs only Python; other arguments go to pytest.

python tools/test.py                    the quick set, on the bpy wheel 5.3 (or 4.2, if only its Python is installed)
python tools/test.py --all              all tests on that wheel, all but the long ones on the other, and as --blender
python tools/test.py --bpy 4.5          the quick set on these wheels
python tools/test.py --blender [PATH]   the quick set, the window tests and the soak in a Blender executable
python tools/test.py tests/x/test_y.py  all tests of this file
python tools/test.py --core             tests/core, without Blender

With --all, --bpy and --blender choose the Blenders, and the first of them runs the long tests.
"""

from __future__ import annotations

import argparse
import os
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
MOST_JOBS = 4  # Each is a Blender, and starts others.


def pytest(title: str, python: list[str], arguments: list[str], jobs: int) -> bool:
    """Run pytest in `jobs` processes that share the tests. Return whether some ran, and none failed."""
    print(f"\n=== {title} ===", flush=True)
    # Starting numpy's threads costs every new Blender more than they save on arrays this small.
    variables = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
    with tempfile.TemporaryDirectory() as folder:
        sharing = [f"--claims={folder}", "--override-ini=console_output_style=classic"] if jobs > 1 else []
        reports = [Path(folder, f"{number}.xml") for number in range(jobs)]
        commands = [[*python, "-m", "pytest", f"--junitxml={report}", *sharing, *arguments] for report in reports]
        succeeded = run_side_by_side(commands, variables, Path(folder))
        return passed(title, reports) and succeeded


def run_side_by_side(commands: list[list[str]], variables: dict[str, str], folder: Path) -> bool:
    """Return whether all commands succeed. The first prints as it goes, and the others' output follows."""
    processes = [subprocess.Popen(commands[0], cwd=ROOT, env=variables)]
    logs = [folder / f"{number}.log" for number in range(1, len(commands))]
    for command, log in zip(commands[1:], logs):
        with log.open("wb") as output:
            processes.append(subprocess.Popen(command, cwd=ROOT, env=variables, stdout=output, stderr=output))
    statuses = [process.wait() for process in processes]
    for log in logs:
        sys.stdout.buffer.write(log.read_bytes())
    sys.stdout.buffer.flush()
    return not any(statuses)


def passed(title: str, reports: list[Path]) -> bool:
    """Print the sum of pytest's JUnit reports. Return whether some tests ran, and none failed.

    The exit status cannot tell: a Blender that fails to start pytest still exits with 0.
    """
    if not all(report.exists() for report in reports):
        print(f"{title}: pytest ended without a report", file=sys.stderr)
        return False
    cases = [case for report in reports for case in ElementTree.parse(report).iter("testcase")]
    ran = [case for case in cases if case.find("skipped") is None]
    failed = [case for case in ran if case.find("failure") is not None or case.find("error") is not None]
    if not ran:
        print(f"{title} ran no test", file=sys.stderr)
        return False
    print(f"{title}: {len(ran) - len(failed)} passed, {len(failed)} failed, {len(cases) - len(ran)} skipped")
    return not failed


def without_blender(arguments: list[str]) -> bool:
    python = environment("core", sys.executable, ("numpy", *TEST_PACKAGES))
    return pytest("core", [str(python)], ["tests/core", "--up-to=long", *arguments], jobs=1)


def in_executable(blender: str, arguments: list[str], jobs: int) -> bool:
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
    arguments = [*arguments, "--blender-executable", blender, *after]
    return pytest(blender, [*virtual_screen(), str(python)], arguments, jobs)


def is_a_test_path(word: str) -> bool:
    path = ROOT / word.partition("::")[0]
    return bool(word) and (path.is_dir() or path.suffix == ".py")


def parse_arguments() -> tuple[argparse.Namespace, list[str]]:
    """Return the options of this tool, and the arguments for pytest."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("--all", action="store_true", help="add the slow and long tests, and the other Blenders")
    parser.add_argument("--core", action="store_true", help="run only tests/core, without Blender")
    parser.add_argument("--bpy", nargs="+", default=[], metavar="VERSION", help=f"wheels: {', '.join(WHEELS)}")
    parser.add_argument(
        "--blender", nargs="?", const="", metavar="PATH", help="an executable (default: BLENDER_EXECUTABLE, or PATH)"
    )
    parser.add_argument(
        "--jobs", type=int, help=f"processes (default: one a core, at most {MOST_JOBS}; one if a file is named)"
    )
    options, arguments = parser.parse_known_args()

    # --bpy and --blender also take the test paths that follow them.
    paths = [word for word in options.bpy if word not in WHEELS]
    if not all(map(is_a_test_path, paths)) or (paths and paths == options.bpy):
        parser.error(f"--bpy takes one or more of {', '.join(WHEELS)}")
    options.bpy = [word for word in options.bpy if word in WHEELS]
    if options.blender and is_a_test_path(options.blender) and not find_blender(options.blender):
        paths.append(options.blender)
        options.blender = ""
    arguments = [*paths, *arguments]

    if options.jobs is None:
        names_a_file = any(word.partition("::")[0].endswith(".py") for word in arguments)
        options.jobs = 1 if names_a_file else min(os.cpu_count() or 1, MOST_JOBS)
    if options.jobs < 1:
        parser.error("--jobs takes 1 or more")
    return options, arguments


def chosen_blenders(options: argparse.Namespace) -> tuple[list[str], str | None]:
    """Return the versions of the wheels to test, and the executable if one is to be tested."""
    if options.blender is not None:
        missing = "No Blender: put one on PATH or in BLENDER_EXECUTABLE."
        return options.bpy, find_blender(options.blender) or sys.exit(missing)
    if options.bpy:
        return options.bpy, None
    wheels = usable(DEFAULT_WHEELS)
    if not options.all:
        return wheels[:1], None
    for absent in set(DEFAULT_WHEELS).difference(wheels):
        print(f"Not tested. {missing_python(absent)}")
    blender = find_blender()
    if blender is None:
        print("Not tested. The window tests need a Blender on PATH or in BLENDER_EXECUTABLE.")
    return wheels, blender


def main() -> int:
    options, arguments = parse_arguments()
    if options.core:
        return 0 if without_blender(arguments) else 1
    wheels, blender = chosen_blenders(options)
    results: list[bool] = []

    def with_level(unless_first: str) -> list[str]:
        if not options.all:
            return arguments
        return [f"--up-to={unless_first if results else 'long'}", *arguments]

    for wheel in wheels:
        python = wheel_environment(wheel, TEST_PACKAGES)
        results.append(pytest(f"bpy {wheel}", [str(python)], with_level("slow"), options.jobs))
    if blender:
        results.append(in_executable(blender, with_level("quick"), options.jobs))
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
