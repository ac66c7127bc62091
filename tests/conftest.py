"""Chooses the tests to run, and shares them among processes.

pytest-blender's outer pytest loads this too, and tests/core runs without Blender. So Blender and Hypothesis are
imported only inside functions.
"""

import atexit
import os
import sys
import tempfile
from collections import defaultdict
from itertools import groupby, zip_longest
from pathlib import Path

import pytest

if "bpy" not in sys.modules:  # The tests install the extension and save preferences: never the user's own.
    _resources = tempfile.TemporaryDirectory()
    os.environ["BLENDER_USER_RESOURCES"] = _resources.name

LEVELS = ("quick", "slow", "long")  # Each holds those before it. The last two are also markers.
FEW_EXAMPLES, ALL_EXAMPLES = 6, 40


def pytest_addoption(parser):
    parser.addoption(
        "--up-to",
        choices=LEVELS,
        help="the slowest tests to run (default: quick, or long if a file or a test is named)",
    )
    parser.addoption("--claims", type=Path, help="an empty folder through which several processes share the tests")


def level_of(config):
    names_a_file = any(argument.partition("::")[0].endswith(".py") for argument in config.args)
    return config.getoption("--up-to") or ("long" if names_a_file else "quick")


def pytest_configure(config):
    from hypothesis import HealthCheck, Phase, settings

    examples = ALL_EXAMPLES if level_of(config) == "long" else FEW_EXAMPLES
    settings.register_profile(
        "seeded",
        derandomize=True,
        database=None,
        phases=(Phase.explicit, Phase.generate),  # Examples are seeds, which do not get simpler by shrinking.
        deadline=None,
        max_examples=int(os.environ.get("EULER_UNFLIP_EXAMPLES", examples)),
        suppress_health_check=list(HealthCheck),
    )
    settings.load_profile("seeded")


def pytest_collection_modifyitems(config, items):
    """Leave out the tests that are marked above the level, but for their `quick_cases`, which are spread evenly."""
    left_out = set()
    for level in LEVELS[LEVELS.index(level_of(config)) + 1 :]:
        cases_by_test = defaultdict(list)
        for item in items:
            if item.get_closest_marker(level):
                cases_by_test[item.path, item.originalname].append(item)
        for cases in cases_by_test.values():
            count = cases[0].get_closest_marker(level).kwargs.get("quick_cases", 0)
            kept = {cases[number * len(cases) // count] for number in range(count)}
            left_out |= set(cases) - kept
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]


def claim_name(item):
    """A process takes a whole file at a time, but one test at a time of those that open a window."""
    name = item.nodeid if item.get_closest_marker("window") else item.nodeid.partition("::")[0]
    return "".join(letter if letter.isalnum() else "_" for letter in name)


def pytest_runtestloop(session):
    """With --claims, run only the tests that no other process has claimed."""
    folder = session.config.getoption("--claims")
    if folder is None or session.testsfailed or session.config.getoption("collectonly"):
        return None
    # The window tests take longest. Started last, one of them would keep all other processes waiting.
    ordered = sorted(session.items, key=lambda item: not item.get_closest_marker("window"))
    for name, group in groupby(ordered, claim_name):
        try:
            (folder / name).touch(exist_ok=False)
        except FileExistsError:
            continue
        items = list(group)
        for item, following in zip_longest(items, items[1:]):
            session.config.hook.pytest_runtest_protocol(item=item, nextitem=following)
            if session.shouldfail:
                raise session.Failed(session.shouldfail)
    return True


@pytest.fixture(autouse=True)
def empty_file():
    import rigs

    rigs.reset()


@pytest.fixture(params=["view", "foreach"])
def key_access(request, monkeypatch):
    """Once with every curve read through Blender's memory, once with none."""
    from support import module

    keys = module("scene.animation.keys")
    monkeypatch.setattr(keys, "_LONG_CURVE", 1 if request.param == "view" else 10**9)
    yield
    assert keys._layout_matches is not False


def pytest_sessionfinish(session, exitstatus):
    """The 4.x wheels crash or hang while Python shuts down if anything has leaked a reference, as Rigify does."""
    bpy = sys.modules.get("bpy")
    if bpy and not bpy.app.binary_path:

        def leave():
            sys.stdout.flush()
            sys.stderr.flush()
            _resources.cleanup()
            os._exit(int(exitstatus))

        atexit.register(leave)
