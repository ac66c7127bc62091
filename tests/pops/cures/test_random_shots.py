"""On random shots, a cure that is made unasked changes nothing outside its stretch, and an error changes nothing."""

from collections import Counter

import bpy
import numpy as np
import pytest
import rigs
from curing import everything, loud, most_change
from hypothesis import example, given, settings
from hypothesis import strategies as st
from random_shots import LAST_FRAME, Shot
from situations import driven_gear, kick, zenith
from support import api, module, owners, scene_poses

KINDS = ("knee", "camera", "twist_bone", "gear")
FRAMES = np.arange(-10, 135, 0.5)
FEWER = settings(max_examples=max(settings().max_examples // 4, 1))


def all_keys():
    fcurves = [(action.name, fcurve) for action in bpy.data.actions for fcurve in rigs.fcurves_in(action)]
    return {(name, f.data_path, f.array_index, *key.co) for name, f in fcurves for key in f.keyframe_points}


def require_the_rest_kept(shot, counts):
    found = loud([shot.owner, *(obj for obj in bpy.data.objects if obj.name == "Gear")])
    counts["shots"] += bool(found)
    best = next(iter(api.cures(found[0])), None) if found else None
    if best is None or not best.keeps:
        untouched = everything()
        assert not api.cure(found[:1]).changes and everything() == untouched
        return
    first, last = best.frames
    things, keys = len(owners(bpy.context.scene.objects)), all_keys()
    before, spares = scene_poses(FRAMES), shot.play_spares(int(first + last) // 2)
    assert api.cure(found[:1]).changes
    counts["cured"] += 1
    after = scene_poses(FRAMES)[:, :things]

    last_key = max(key[3] for key in keys)
    runs_on = last >= last_key
    outside = (first > FRAMES) | ((last < FRAMES) & (not runs_on))
    assert most_change(before[outside], after[outside]) < 0.5, best
    assert {key for key in keys if not first <= key[3] <= last} <= all_keys(), best
    for old, new in zip(spares, shot.play_spares(int(first + last) // 2)):
        assert most_change(old, new[:, :things]) < 0.5, best
    # The first pose is good, and so is every later one that repeats it.
    at_rest = [row for row, poses in enumerate(before) if most_change(poses, before[FRAMES == 1][0]) < 0.01]
    assert most_change(before[at_rest], after[at_rest]) < 0.5, best
    if "loop" in shot.extras and "later keys" not in shot.extras:
        once = np.flatnonzero((FRAMES >= 1) & (FRAMES < LAST_FRAME))
        if most_change(before[once], before[once + len(once)]) < 0.5:
            assert most_change(after[once], after[once + len(once)]) < 0.5, best
    assert not any(pop.span[0] <= found[0].frame <= pop.span[1] for pop in loud()), best


@pytest.mark.parametrize("kind", KINDS)
def test_a_cure_leaves_the_rest_alone(kind):
    counts = Counter()

    @FEWER
    @example(1)  # The quick set draws only seed 0, whose knee has no cure that keeps.
    @given(st.integers(0, 2**32))
    def on_a_shot(seed):
        require_the_rest_kept(Shot(seed, kind), counts)

    on_a_shot()
    print(f"\n{kind}: {counts['cured']} of {counts['shots']} cured")
    assert counts["cured"] >= max(0.3 * counts["shots"], 1)


class Tripwire:
    """Raises at the given step. A step is a report of progress, a stage that is built, or a write that is complete."""

    def __init__(self, patch, step, error):
        self.steps, self._step, self._error = 0, step, error
        self._trip_after(patch, module("pops.timelines").Timeline, "sampler")
        self._trip_after(patch, module("scene.journal").Journal, "on_error")

    def __call__(self, *_):
        self.steps += 1
        if self.steps == self._step:
            raise self._error

    def _trip_after(self, patch, owner, name):
        original = getattr(owner, name)

        def tripping(*arguments):
            result = original(*arguments)
            self()
            return result

        patch.setattr(owner, name, tripping)


@pytest.mark.parametrize("build", [kick, zenith, lambda: driven_gear("QUATERNION")], ids=["knee", "camera", "gear"])
def test_an_error_at_any_step_leaves_the_file_as_it_was(build, monkeypatch):
    def cure_until(step, error=None):
        rigs.reset()
        build()
        bpy.context.scene.frame_set(25)
        found, untouched = loud(), everything()
        with monkeypatch.context() as patch:
            tripwire = Tripwire(patch, step, error)
            if error is None:
                assert api.cure(found, progress=tripwire).changes
                return tripwire.steps
            with pytest.raises(error):
                api.cure(found, progress=tripwire)
        assert everything() == untouched

    cure_until(0)  # The first cure in a process takes extra steps, to probe this Blender.
    steps = cure_until(0)

    @FEWER
    @given(st.integers(1, steps), st.booleans(), st.sampled_from([KeyboardInterrupt, MemoryError]))
    def at_a_step(step, while_writing, error):
        cure_until(steps - step % 12 if while_writing else step, error)

    at_a_step()
    for step in range(1, min(steps, 30)):  # While the cause is found again, constraints are muted and restored.
        cure_until(step, KeyboardInterrupt)
