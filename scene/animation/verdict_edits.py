"""Storing a verdict in every place that has to keep it, and taking it out of them all. Each raises `Unsafe`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import bpy

from ...core.errors import Unsafe
from ...core.report import Kind
from ..journal import Journal
from . import verdicts
from .actions import Clip, clip_of
from .bindings import Binding, bindings_of
from .uses import Uses
from .verdict_storage import OverridePop, Spare, Stored, Verdict, is_saved, read, read_if_sound, write


def add(journal: Journal, binding: Binding, verdict: Verdict, uses: Uses) -> None:
    """The action gets the verdict, and each of the clip's users a spare."""
    clip = binding.clip
    verdict = replace(verdict, slot=verdicts.slot_of(binding))
    _add_meant(journal, clip.action, verdict)
    for obj in filter(is_saved, uses.users(clip)):
        others = _lookalikes(binding.for_user(obj), verdict, uses)
        spare = Spare(verdict, clip.name, clip.slot_name, [[other.name, other.slot_name] for other in others])
        with _editing(journal, obj) as stored:
            if spare not in stored.spares:
                stored.spares.append(spare)


def remove(journal: Journal, binding: Binding, verdict: Verdict, uses: Uses) -> None:
    """A duplicated slot shares the verdict of its original, so they lose it together."""
    clip = binding.clip
    for obj in uses.users(clip):
        for spare in verdicts.spares_for(obj, clip):
            if spare.verdict.is_like(verdict):
                _remove_spare(journal, spare)
    for own in verdicts.in_action(binding.target.object, clip):
        if own.is_like(verdict):
            _remove_meant(journal, clip.action, own)
    for action, left in list(verdicts.left_behind(binding)):
        if left == verdict:
            _remove_meant(journal, action, left)


def add_pop(journal: Journal, obj: Any, verdict: Verdict) -> None:
    if is_saved(obj):
        _add_meant(journal, obj, verdict)
        return
    # The action takes the verdict along to other files. The scene keeps it whatever the override plays.
    clip = clip_of(obj.animation_data)
    has_own_action = clip is not None and not clip.is_linked
    scenes = [scene for scene in obj.users_scene or bpy.data.scenes if is_saved(scene)]
    if not scenes and not has_own_action:
        raise Unsafe("an override cannot save a verdict; put it in a local scene, or give it a local action")
    if clip and has_own_action:
        _add_meant(journal, clip.action, verdict)
    pop = OverridePop(verdict, obj.name, verdicts.reference_name(obj))
    for scene in scenes:
        with _editing(journal, scene) as stored:
            if pop not in stored.overrides:
                stored.overrides.append(pop)


def remove_pop(journal: Journal, obj: Any, verdict: Verdict) -> None:
    for block in verdicts.pop_holders(obj):
        _remove_meant(journal, block, verdict)
    for scene in bpy.data.scenes:
        own = [p for p in read_if_sound(scene).overrides if p.verdict == verdict and verdicts.is_of_override(p, obj)]
        for pop in own:
            with _editing(journal, scene) as stored:
                stored.overrides.remove(pop)


@contextmanager
def _editing(journal: Journal, block: Any) -> Iterator[Stored]:
    if not is_saved(block):
        raise Unsafe(f'the verdict is stored in the linked "{block.name}"; change it in its own file')
    stored = read(block)
    journal.on_error(write, block, read(block))
    yield stored
    write(block, stored)


def _add_meant(journal: Journal, block: Any, verdict: Verdict) -> None:
    with _editing(journal, block) as stored:
        if verdict not in stored.meant:
            stored.meant.append(verdict)


def _remove_meant(journal: Journal, block: Any, verdict: Verdict) -> None:
    if verdict in read_if_sound(block).meant:
        with _editing(journal, block) as stored:
            stored.meant = [each for each in stored.meant if each != verdict]


def _remove_spare(journal: Journal, spare: Spare) -> None:
    """With the verdict that it copies, and the other users' spares."""
    if home := bpy.data.actions.get((spare.action, None)):
        _remove_meant(journal, home, spare.verdict)
    for obj in filter(is_saved, bpy.data.objects):
        spares = read_if_sound(obj).spares
        kept = [each for each in spares if (each.verdict, each.action) != (spare.verdict, spare.action)]
        if len(kept) < len(spares):
            with _editing(journal, obj) as stored:
                stored.spares = kept


def _lookalikes(binding: Binding, verdict: Verdict, uses: Uses) -> list[Clip]:
    """The other slots of the action, and the target's other clips that have the same step."""
    action = binding.clip.action
    found = [Clip(action, slot) for slot in getattr(action, "slots", ())]
    target = binding.target
    for other in bindings_of(target, uses.of(target.object, "ALL")) if target.owner else ():
        if other.clip.action == action:
            continue
        track = other.read()
        if verdict.kind == Kind.BLEND or (track.is_sound and verdicts.frames_of([verdict], track)):
            found.append(other.clip)
    return [clip for clip in found if clip != binding.clip]
