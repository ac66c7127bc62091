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


def time_watcher(state: Any) -> tuple[list[float], list[float]]:
    """Each call of its handlers adds its time to the first list, and each look at new keys to the second."""
    handling: list[float] = []
    noticing: list[float] = []

    def timed(function: Callable[..., None], spent: list[float]) -> Callable[..., None]:
        return lambda *arguments: spent.append(seconds(function, *arguments))

    state.watcher.notice = timed(state.watcher.notice, noticing)
    for event in ("depsgraph_update_pre", "depsgraph_update_post", "frame_change_post"):
        handlers = getattr(bpy.app.handlers, event)
        handlers[:] = [
            timed(each, handling) if each.__module__ == state.handlers.__name__ else each for each in handlers
        ]
    return handling, noticing


def time_operator(operator: Any, spent: list[float]) -> None:
    """A call through `bpy.ops` would add Blender's own update."""
    execute = operator.execute
    bpy.utils.unregister_class(operator)
    operator.execute = lambda self, context: spent.append(seconds(execute, self, context)) or {"FINISHED"}
    bpy.utils.register_class(operator)


def report(title: str, full: float, times: dict[str, list[float]]) -> None:
    print(f"# {title} (Blender {bpy.app.version_string})")
    print(f"| step | median | of a check |\n| --- | --- | --- |\n| Check | {full * 1000:,.0f} ms | |")
    for name, taken in ((name, float(np.median(samples))) for name, samples in times.items()):
        print(f"| {name} | {taken * 1000:.2f} ms | {taken / full:.2%} |")


def a_rigify_rig(state: Any, handling: list[float]) -> Iterator[None]:
    with inside():
        rig = rigs.animated_rigify(250)
        hand = rig.pose.bones["hand_ik.L"]
        for fcurve in rigs.curves(hand).values():
            fcurve.keyframe_points.clear()
        rigs.animate(hand, [(1, 0.1 * np.sin(n), 0, 0) for n in range(21)], range(1, 250, 12), "BEZIER")
        full = float(np.median([seconds(bpy.ops.euler_unflip.check) for _ in range(3)]))
    yield from settle()
    times: dict[str, list[float]] = {"Handlers, for an update": [], "Replay after a new key": []}
    for frame in range(55, 55 + 36 * RUNS, 36):
        bpy.context.scene.frame_set(frame)
        state.watcher.catch_up()
        hand.rotation_quaternion.x += 0.2
        hand.keyframe_insert("rotation_quaternion")
        handling.clear()
        bpy.context.view_layer.update()
        times["Handlers, for an update"].append(sum(handling))
        times["Replay after a new key"].append(seconds(state.watcher.catch_up))
    yield from press("SPACE")
    handling.clear()
    yield from settle(10)
    report("Watching a Rigify rig", full, times | {"Handlers, for a played frame": list(handling)})
    yield from press("SPACE")
    bpy.data.objects.remove(rig)


def a_huge_capture(state: Any, noticing: list[float]) -> Iterator[None]:
    with inside():
        rig = rigs.rig_from(rigs.wrapping_tracks(500, 10_000))
        bpy.ops.object.mode_set(mode="POSE")
        bpy.ops.pose.select_all(action="SELECT")
        full = seconds(bpy.ops.euler_unflip.check)
    yield from settle()
    names = "Wrench", "Re-check after an edit", "Blender's own update after an edit", "Guard, for a key"
    times: dict[str, list[float]] = {name: [] for name in names}
    time_operator(bpy.types.EULER_UNFLIP_OT_fix_finding, times["Wrench"])
    for bone in rig.pose.bones[:RUNS]:
        listed = len(state.now.checked.report.flips)
        with inside():
            bpy.ops.euler_unflip.fix_finding(index=0)
        assert len(state.now.checked.report.flips) == listed - 1
        state.watcher.catch_up()

        rigs.curves(bone)[0].keyframe_points[5000].co[1] += 2 * np.pi
        rig.animation_data.action.update_tag()
        times["Blender's own update after an edit"].append(seconds(bpy.context.view_layer.update))
        noticing.clear()
        times["Re-check after an edit"].append(seconds(state.watcher.catch_up))
        times["Guard, for a key"].append(sum(noticing))
        assert len(state.now.checked.report.flips) > listed - 1
        yield from settle(1)
    report("Reviewing 500 bones × 10,000 frames", full, times)


def session() -> Iterator[None]:
    with tempfile.TemporaryDirectory() as folder, inside():
        extension.install(extension.build(Path(folder)))
    state = importlib.import_module(f"{extension.MODULE}.state")
    bpy.context.preferences.edit.undo_steps = 0  # One step of the capture is a gigabyte.
    handling, noticing = time_watcher(state)
    yield from a_rigify_rig(state, handling)
    yield from a_huge_capture(state, noticing)


play(session())
