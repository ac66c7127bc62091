"""The part of the benchmark that needs a window: time spent in the panels and overlays per redraw."""

import importlib
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import bpy
import extension
import numpy as np
import rigs
from window import area, inside, open_tab, play, settle

DRIVER = "Graphics driver"
times: dict[str, list[float]] = defaultdict(list)


def timed(name: str, function: Callable[..., None]) -> Callable[..., None]:
    """Counts the time in the function, less that in the graphics driver."""

    def call(*arguments: Any) -> None:
        counted, start = times[DRIVER][-1], time.perf_counter()
        function(*arguments)
        times[name][-1] += time.perf_counter() - start - (times[DRIVER][-1] - counted)

    times[name].append(0)
    return call


def with_timed_draws(module: Any, name: str) -> None:
    """Without a graphics card, `GPUBatch.draw` renders on the spot, which is not time spent in Python."""
    original = getattr(module, name)
    draw = timed(DRIVER, lambda batch, shader: batch.draw(shader))
    setattr(module, name, lambda *arguments: SimpleNamespace(draw=partial(draw, original(*arguments))))


def session() -> Iterator[None]:
    with tempfile.TemporaryDirectory() as folder, inside():
        extension.install(extension.build(Path(folder)))
    ui = importlib.import_module(f"{extension.MODULE}.ui")
    for panel in (item for item in ui.CLASSES if issubclass(item, bpy.types.Panel) and item.bl_space_type == "VIEW_3D"):
        bpy.utils.unregister_class(panel)
        # Blender counts a draw function's arguments. Open, so that the sub-panels draw too.
        panel.draw = (lambda draw: lambda self, context: draw(self, context))(timed(panel.bl_label, panel.draw))
        panel.bl_options = set()
        bpy.utils.register_class(panel)
    for name, overlay in (("Gimbal rings", ui.settings.gimbal), ("Timeline strip", ui.settings.strip)):
        overlay.draw = timed(name, overlay.draw)
        overlay.switch(True)
    with_timed_draws(ui.settings.gimbal_overlay, "ring_batch")
    with_timed_draws(ui.settings.timeline_strip, "batch")

    bpy.context.preferences.edit.undo_steps = 0  # One step of this rig is a gigabyte.
    with inside():
        rig = rigs.rig_from(rigs.wrapping_tracks(500, 10_000))
        bpy.ops.object.mode_set(mode="POSE")
        bpy.ops.pose.select_all(action="SELECT")
        bpy.ops.euler_unflip.check()
        # These two give content to the sub-panels that show only if they have some.
        bpy.ops.euler_unflip.accept_finding(index=0)
        bpy.ops.euler_unflip.fix_finding(index=0)
        bpy.ops.euler_unflip.go_to_finding(index=0)
        bpy.ops.euler_unflip.rank_orders()
        bpy.context.region_data.view_location = bpy.context.active_pose_bone.head
    with inside("WINDOW", "DOPESHEET_EDITOR"):
        bpy.ops.action.view_all()
    yield from open_tab("Euler")
    for frame in range(60):
        for samples in times.values():
            samples.append(0)
        bpy.context.scene.frame_set(frame)
        area().tag_redraw()
        area("DOPESHEET_EDITOR").tag_redraw()
        yield from settle(1)

    print(f"# A redraw, {len(rig.pose.bones)} bones × 10,000 frames, after Check (Blender {bpy.app.version_string})")
    print("| part | median |\n| --- | --- |")
    medians = {name: np.median(samples[-50:]) for name, samples in times.items()}
    assert all(medians.values()), medians
    driver = medians.pop(DRIVER)
    main = sum(medians[name] for name in ("Euler Unflip", "Flips", "Gimbal rings", "Timeline strip"))
    totals = {"Panel and both overlays": main, "With every sub-panel open": sum(medians.values()), DRIVER: driver}
    for name, taken in (medians | totals).items():
        print(f"| {name} | {taken * 1000:.2f} ms |")


play(session())
