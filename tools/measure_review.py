"""The part of the benchmark that times the list and the guard against a full check. The guard needs a window."""

import importlib
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import bpy
import extension
import numpy as np
import rigs
from window import inside, play, press, settle

RUNS = 5


def seconds(action: Callable[..., Any], *arguments: Any, **options: Any) -> float:
    start = time.perf_counter()
    action(*arguments, **options)
    return time.perf_counter() - start


def time_guard(guard: Any) -> list[float]:
    """Every call of its handlers and its timer adds its time to the result."""
    spent: list[float] = []

    def timed(function: Callable[..., None]) -> Callable[..., None]:
        return lambda *arguments: spent.append(seconds(function, *arguments))

    guard._decide = timed(guard._decide)
    for handlers in (bpy.app.handlers.depsgraph_update_pre, bpy.app.handlers.frame_change_pre):
        handlers[:] = [timed(each) if each.__module__ == guard.__name__ else each for each in handlers]
    return spent


def time_operator(operator: Any, spent: list[float]) -> None:
    """A call through `bpy.ops` would add Blender's own update."""
    execute = operator.execute
    bpy.utils.unregister_class(operator)
    operator.execute = lambda self, context: spent.append(seconds(execute, self, context)) or {"FINISHED"}
    bpy.utils.register_class(operator)


def session() -> Iterator[None]:
    with tempfile.TemporaryDirectory() as folder, inside():
        extension.install(extension.build(Path(folder)))
    state, guard = (importlib.import_module(f"{extension.MODULE}.{name}") for name in ("state", "operators.guard"))
    bpy.context.preferences.edit.undo_steps = 0  # One step of this rig is a gigabyte.
    with inside():
        rig = rigs.rig_from(rigs.wrapping_tracks(500, 10_000))
        bpy.ops.object.mode_set(mode="POSE")
        bpy.ops.pose.select_all(action="SELECT")
        full = float(np.median([seconds(bpy.ops.euler_unflip.check) for _ in range(3)]))
    spent = time_guard(guard)
    yield from settle()

    names = "Wrench", "Re-check after an edit", "Blender's own update after an edit", "Guard, for a key"
    times: dict[str, list[float]] = {name: [] for name in names}
    time_operator(bpy.types.EULER_UNFLIP_OT_fix_finding, times["Wrench"])
    for bone in rig.pose.bones[:RUNS]:
        listed = len(state.now.checked.report.flips)
        with inside():
            bpy.ops.euler_unflip.fix_finding(index=0)
        assert len(state.now.checked.report.flips) == listed - 1

        rigs.curves(bone)[0].keyframe_points[5000].co[1] += 2 * np.pi
        rig.animation_data.action.update_tag()
        times["Blender's own update after an edit"].append(seconds(bpy.context.view_layer.update))
        times["Re-check after an edit"].append(seconds(state.watching.catch_up))
        assert len(state.now.checked.report.flips) > listed - 1
        yield from settle(1)

        spent.clear()
        state.now.alert = None
        bone.rotation_euler = np.array(bone.rotation_euler) * (1, -1, 1) + np.pi
        bone.keyframe_insert("rotation_euler")
        yield from settle(2)
        assert state.now.alert
        times["Guard, for a key"].append(sum(spent))

    yield from press("SPACE")
    spent.clear()
    yield from settle(20)
    assert bpy.context.screen.is_animation_playing
    times["Guard, for a played frame"] = spent

    print(f"# Reviewing 500 bones × 10,000 frames (Blender {bpy.app.version_string})")
    print(f"| step | median | of a check |\n| --- | --- | --- |\n| Check | {full * 1000:,.0f} ms | |")
    for name, taken in ((name, float(np.median(samples))) for name, samples in times.items()):
        print(f"| {name} | {taken * 1000:.2f} ms | {taken / full:.2%} |")


play(session())
