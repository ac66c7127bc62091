"""Whatever the scene, fix and convert move nothing. EULER_UNFLIP_EXAMPLES sets how many scenes; -s counts skips."""

from collections import Counter

import bpy
import numpy as np
import rigs
from hypothesis import example, given
from hypothesis import strategies as st
from random_scenes import FRAMES, Builder
from support import MODES, api, assign, owners, scene_poses


def play():
    """Twice, so that what one pass leaves in unkeyed channels and keyed switches is the same for the next."""
    return scene_poses([*FRAMES, *FRAMES])[len(FRAMES) :]


def require_same(before, after, degrees):
    sound = np.isfinite(before).all(axis=(0, 2, 3))  # Some pairs of constraints give NaN, on other frames each time.
    before, after = before[:, sound], after[:, sound]
    turned = np.linalg.norm((after - before)[..., :3, :3], axis=-2)
    sizes = np.linalg.norm(before[..., :3, :3], axis=-2).max(axis=-1, keepdims=True)
    assert (turned <= np.radians(degrees) * np.maximum(sizes, 1e-3)).all()
    reach = max(np.linalg.norm(np.ptp(before[..., :3, 3], axis=1), axis=-1).max(), 1)
    assert np.linalg.norm((after - before)[..., :3, 3], axis=-1).max() <= np.radians(degrees) * reach


def count(counts, name, report):
    counts[f"{name}: scenes"] += 1
    counts[f"{name}: changed"] += len(report.changes)
    for skip in report.skips:
        counts[f"{name}: {'taken back' if skip.reason.startswith('Taken back') else 'skipped by a rule'}"] += 1


def clear_leftovers(obj, spare):
    """Angles that a partly keyed action leaves out hold what happened to play last, which is no part of it."""
    animation = obj.animation_data
    played = [animation.action, *(strip.action for track in animation.nla_tracks for strip in track.strips)]
    for owner in owners([obj]):
        if 0 < len(rigs.curves(owner, "rotation_euler", spare)) < 3:
            for action in filter(None, played):
                for channel in rigs.curves(owner, "rotation_euler", action):
                    owner.rotation_euler[channel] = 0


def play_everything(scene):
    """Out of Rest Position: the timeline, and then each spare action alone. It leaves the scene changed."""
    scene.rig.data.pose_position = "POSE"
    played = [play()]
    for obj, slot, action in scene.spares:
        clear_leftovers(obj, action)
        for track in obj.animation_data.nla_tracks:
            track.mute = True
        assign(obj, action, slot)
        played.append(play())
    return np.concatenate(played)


def try_scene(seed, counts):
    baked = seed % 3 > 0

    def built(fixed):
        scene = Builder(seed, baked)
        play()
        # An Action constraint plays between the keys, which a fix is meant to change.
        between_keys = any(c.type == "ACTION" for owner in scene.owners for c in owner.constraints)
        return scene, api.fix(scene.objects, actions="USED" if between_keys else "ALL") if fixed else None

    before = play_everything(built(fixed=False)[0])
    if baked:
        scene, report = built(fixed=True)
        count(counts, "fix", report)
        fixed = play_everything(scene)
        if any(finding.kind == "BLEND" and finding.fixed for finding in report.findings):
            counts["fix: scenes with a blend, which is meant to change"] += 1
        else:
            require_same(before, fixed, 0.06)
        before = fixed
    scene, _ = built(fixed=baked)
    count(counts, "convert", api.convert(scene.objects, scene.pick(["AUTO", *MODES])))
    # A follower adds up the errors of a chain, to at most four tolerances.
    require_same(before, play_everything(scene), 2.12)
    assert len(bpy.data.scenes) == 1


def test_nothing_moves():
    counts = Counter()

    @example(1)  # So that even a few examples hold a baked scene, which is fixed as well as converted.
    @given(st.integers(0, 2**32))
    def on_a_scene(seed):
        try_scene(seed, counts)

    on_a_scene()
    print(f"\nRandom scenes: {dict(sorted(counts.items()))}")
    assert counts["fix: changed"] >= counts["fix: scenes"] / 2 > 0
    assert counts["convert: changed"] >= counts["convert: scenes"] > 0
