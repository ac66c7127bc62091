"""The part of the benchmark that keys, poses and scrubs in a crowded scene with the guard on. It needs a window."""

import importlib
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import wraps
from pathlib import Path
from typing import Any

import bpy
import extension
import numpy as np
import stall_scenes
from window import hover, inside, play, region, settle, tap, window


def stepping() -> float:
    start = time.perf_counter()
    for frame in range(1, 61):
        bpy.context.scene.frame_set(frame)
    return time.perf_counter() - start


def timed(function: Callable[[], Any], spent: list[float]) -> Callable[[], Any]:
    @wraps(function)
    def call() -> Any:
        start = time.perf_counter()
        try:
            return function()
        finally:
            spent.append(time.perf_counter() - start)

    return call


def pause(seconds: float) -> Iterator[None]:
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        yield


def animate() -> Iterator[None]:
    """Pose a hand, key it and scrub, as quickly as an animator does."""
    for frame in (55, 103, 151):
        bpy.context.scene.frame_set(frame)
        yield from tap(window(), "G")
        yield from hover((region("WINDOW").x + 230, region("WINDOW").y + 300))
        for key in ("RET", "I", *["RIGHT_ARROW"] * 3):
            yield from tap(window(), key)


def session() -> Iterator[None]:
    with inside():
        rig = stall_scenes.crowd()
        bpy.ops.pose.select_all(action="DESELECT")
    with tempfile.TemporaryDirectory() as folder, inside():
        extension.install(extension.build(Path(folder)))
    addons, times = importlib.import_module("addon_utils"), []
    for _ in range(5):
        guarded = stepping()
        addons.disable(extension.MODULE, default_set=True)
        times.append((guarded, stepping()))
        addons.enable(extension.MODULE, default_set=True)
    watcher = importlib.import_module(f"{extension.MODULE}.state").watcher
    selection = importlib.import_module(f"{extension.MODULE}.scene.rig.selection")
    yield from pause(1)
    spent: list[float] = []
    watcher._tick, watcher._notice_soon = timed(watcher._tick, spent), timed(watcher._notice_soon, spent)
    with inside():
        selection.select_only(bpy.context, selection.Target(rig, "hand_ik.L"))
    yield from settle()
    yield from animate()
    at_work = max(spent)
    spent.clear()
    assert watcher.is_behind()
    while watcher.is_behind():
        yield
    guarded, disabled = np.median(times, axis=0)
    print(f"# The guard among four Rigify rigs and 1,200 objects (Blender {bpy.app.version_string})")
    print("| work | ours | against |\n| --- | --- | --- |")
    print(f"| Stepping from a script | {guarded * 1000:,.0f} ms | {guarded / disabled:.2f}× the add-on disabled |")
    print(f"| The longest stall while posing, keying and scrubbing | {at_work * 1000:,.0f} ms | |")
    print(f"| The longest of the {len(spent)} stalls while idle afterwards | {max(spent) * 1000:,.0f} ms | |")


play(session())
