"""On random chains and scenes, each cure does what its figures say. -s counts how many pops had one."""

from collections import Counter

import bpy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_scenes import Builder
from rigs import reset
from situations import random_pass
from support import api, owners, scene_poses

COUNTS = Counter()
FEWER = settings(max_examples=max(settings().max_examples // 3, 1))


@pytest.fixture(scope="module", autouse=True)
def tally():
    yield
    print(f"\nCures: {dict(sorted(COUNTS.items()))}")


def play(frames):
    """Twice, so that what one pass leaves in unkeyed channels is the same for the next."""
    return scene_poses([*frames, *frames])[len(frames) :, :, :3, :3]


def degrees_between(first, second):
    """The most by which an axis turns, which scale and shear leave defined."""
    units = (each / np.maximum(np.linalg.norm(each, axis=-2, keepdims=True), 1e-9) for each in (first, second))
    chords = np.nan_to_num(np.linalg.norm(np.subtract(*units), axis=-2)).max(axis=-1)
    return np.degrees(2 * np.arcsin(np.minimum(chords / 2, 1)))


def require_true_figures(name, build):
    def built_pops():
        reset()
        build()
        play(range(1, bpy.context.scene.frame_end + 1))  # Playing sets unkeyed channels, which would count as an edit.
        return [pop for pop in api.check(bpy.data.objects, playback=True).findings if pop.is_played and not pop.quiet]

    for number in range(min(len(built_pops()), 2)):
        offered = api.cures(built_pops()[number])
        COUNTS.update({f"{name}: pops": 1, f"{name}: cured": bool(offered)})
        COUNTS[f"{name}: kept"] += any(cure.keeps for cure in offered)
        for cure in offered:
            pop, scene = built_pops()[number], bpy.context.scene
            frames, things = np.arange(scene.frame_start, scene.frame_end + 1), owners(scene.objects)
            names = [(each.id_data.name, each.name) for each in things]
            before = play(frames)
            assert api.cure([cure]).changes, cure
            now = [(each.id_data.name, each.name) for each in owners(scene.objects)]
            after = play(frames)[:, [now.index(each) for each in names]]
            moved = degrees_between(before, after).max(axis=1)
            assert not cure.in_radians or moved.max() < np.degrees(cure.moves) + 0.5, cure
            assert moved[(frames < cure.frames[0]) | (frames > cure.frames[1])].max(initial=0) < 0.5, cure
            start = cure.frames[0] + 1 if "Spread its roll" in cure.description else pop.span[0] - 2
            assert not cure.keeps or moved[frames < start].max(initial=0) < 0.5, cure
            again = api.check(bpy.data.objects, playback=True).findings
            assert pop not in [each for each in again if not each.quiet], cure


@FEWER
@given(st.integers(0, 2**32), st.sampled_from(["chain", "aim"]), st.sampled_from([3, 5, 8, 20, 60]))
def test_random_passes(seed, kind, frames):
    def build():
        random = np.random.default_rng(seed)
        random_pass(random, kind, random.choice([0, 0.3, 2, 4.9]), frames)

    require_true_figures(kind, build)


@FEWER
@given(st.integers(0, 2**32))
def test_random_scenes(seed):
    require_true_figures("scene", lambda: Builder(seed, baked=False))
