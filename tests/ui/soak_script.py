"""A seeded, random day's work in a real window, with the guard on and results listed.

test_window.py runs it under --debug-memory, and fails on a crash or a traceback. EULER_UNFLIP_SOAK_SEED and
EULER_UNFLIP_SOAK_STEPS choose the run. The seed fixes the steps, but not the moments at which timers fall between them.
"""

import os
import tempfile
import time
from pathlib import Path

import bpy
import extension
import soak_steps
from window import play
from window_helpers import caught_up, install_and_open, now, state

SEED = int(os.environ.get("EULER_UNFLIP_SOAK_SEED", 0))
DEFAULT_STEPS = 300
STEPS = int(os.environ.get("EULER_UNFLIP_SOAK_STEPS", DEFAULT_STEPS))
COMPARED_EVERY = 7  # Steps.
REDRAWS = 0.3  # How often Blender gets to draw and run timers after a step. Otherwise the next follows as in a script.


def check_invariants():
    """What must hold after every step."""
    leftovers = [block.name for block in (*bpy.data.scenes, *bpy.data.objects) if block.name.startswith(".Euler")]
    assert not leftovers, leftovers
    for event in ("depsgraph_update_pre", "depsgraph_update_post", "frame_change_post"):
        ours = [each for each in getattr(bpy.app.handlers, event) if each.__module__.startswith(extension.MODULE)]
        assert len(ours) == len(set(ours)) > 0, (event, ours)


def require_a_true_list():
    """Once things are idle, it equals a fresh check of what it covers."""
    if state().watcher.is_busy():
        return 0
    yield from caught_up()
    checked = now().checked
    if checked is None or checked.scene != bpy.context.scene.session_uid:
        return 0
    looked_at = checked.targets(name for name, group in checked.groups.items() if not group.is_new)
    fresh = soak_steps.api().check(looked_at, **checked.options).findings
    covered = [finding for finding in fresh if (finding.object, finding.bone) in checked.groups]
    listed, found = ({(f.target, f.frame, f.kind) for f in each} for each in (checked.report.findings, covered))
    assert listed == found, (listed - found, found - listed)
    return 1


def session():
    with tempfile.TemporaryDirectory() as folder:
        yield from install_and_open(folder)
        soak_steps.set_up(Path(folder), SEED)
        start, alerts, compared = time.monotonic(), 0, 0
        for number in range(STEPS):
            if now().checked is None:
                soak_steps.list_results()
            step = soak_steps.choose()
            print(f"Step {number} at {time.monotonic() - start:.2f} s: {step.__name__}", flush=True)
            yield from step() or ()
            if soak_steps.dice.random() < REDRAWS:
                yield
            check_invariants()
            alerts += now().alert is not None
            if number % COMPARED_EVERY == 0:
                compared += yield from require_a_true_list()
    print(f"Done: {dict(soak_steps.done)}")
    if STEPS >= DEFAULT_STEPS:
        assert alerts and compared, "the guard never noticed a key"
        missed = [event for event in soak_steps.TO_BE_DONE if not soak_steps.done[event]]
        assert not missed, f"these never happened: {missed}"
    print(f"{STEPS} steps of seed {SEED} took {time.monotonic() - start:.0f} s")
    print("The session is complete")


play(session())
