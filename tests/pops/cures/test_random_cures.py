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

FEWER = settings(max_examples=max(settings().max_examples // 3, 1))


def play(frames):
    """Twice, so that what one pass leaves in unkeyed channels is the same for the next."""
    return scene_poses([*frames, *frames])[len(frames) :, :, :3, :3]


def degrees_between(first, second):
    """The most by which an axis turns, which scale and shear leave defined."""
    units = (each / np.maximum(np.linalg.norm(each, axis=-2, keepdims=True), 1e-9) for each in (first, second))
    chords = np.nan_to_num(np.linalg.norm(np.subtract(*units), axis=-2)).max(axis=-1)
    return np.degrees(2 * np.arcsin(np.minimum(chords / 2, 1)))


def require_true_figures(build, counts):
    def rebuild():
        reset()
        build()
        play(range(1, bpy.context.scene.frame_end + 1))

    def loud_pops():
        return [pop for pop in api.check(bpy.data.objects, playback=True).findings if pop.is_played and not pop.quiet]

    rebuild()
    for number in range(min(len(loud_pops()), 2)):
        rebuild()
        offered = api.cures(loud_pops()[number])
        counts["pops"] += 1
        counts["with a cure"] += bool(offered)
        counts["with a cure that keeps"] += any(cure.keeps for cure in offered)
        for choice in range(len(offered)):
            rebuild()
            scene = bpy.context.scene
            frames, things = np.arange(scene.frame_start, scene.frame_end + 1), owners(scene.objects)
            names = [(each.id_data.name, each.name) for each in things]
            before = play(frames)
            # Only now: playing sets unkeyed channels, which would count as an edit since the check.
            pop = loud_pops()[number]
            cure = api.cures(pop)[choice]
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


@pytest.mark.parametrize("kind", ["chain", "aim"])
def test_random_passes(kind):
    counts = Counter()

    @settings(max_examples=max(FEWER.max_examples // 2, 1))
    @given(st.integers(0, 2**32), st.sampled_from([3, 5, 8, 20, 60]))
    def on_a_pass(seed, frames):
        def build():
            random = np.random.default_rng(seed)
            random_pass(random, kind, random.choice([0, 0.3, 2, 4.9]), frames)

        require_true_figures(build, counts)

    on_a_pass()
    print(f"\n{kind}: {dict(counts)}")
    assert counts["with a cure"] >= counts["pops"] / 2 > 0


@FEWER
@given(st.integers(0, 2**32))
def test_random_scenes(seed):
    """Only about one of these scenes in twenty has a pop, so the floor on cures is in the test above."""
    require_true_figures(lambda: Builder(seed, baked=False), Counter())


@pytest.mark.long
def test_a_cure_is_accepted_straight_after_it_was_offered():
    require_true_figures(lambda: Builder(43, baked=False), Counter())
