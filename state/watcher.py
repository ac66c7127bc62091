"""The one watcher. It keeps the list true through every edit, and adds to it what the animator keys.

At once, it compares the keys with their last snapshot and lets the guard act. When things have settled, it checks the
changed targets again, a few at a time. While the animator is idle, it plays the frames that can have changed.
"""

from dataclasses import dataclass, field
from math import inf
from time import monotonic
from typing import Any

import bpy

from ..scene.animation.snapshot import track_checksum
from ..scene.animation.uses import Uses
from ..scene.busy import modal_operators, why_busy
from ..scene.rig.dependencies import followed_by
from ..scene.rig.selection import active_target
from ..scene.rig.targets import Target
from ..scene.threads import main_thread_handler
from . import guard, handlers, listing
from .edits import ALWAYS, EditTracker, KeyChanges
from .recheck import Recheck
from .results import CheckResults, Name, name_of, target_of
from .runtime import now
from .windows import all_windows, is_playing, redraw

# Seconds: of work at a time, between two slices, of calm before it begins, and for which the guard's message shows.
_SLICE, _PAUSE, _SETTLE, _TOLD = 0.03, 0.01, 0.15, 8
_IDLE = 1.0  # Seconds without an edit, a change of frame or a modal operator, before anything is played again.
_DRAGS = ("TRANSFORM_OT", "GRAPH_OT", "ACTION_OT", "POSE_OT")
_LIVE_OPTIONS = {"actions": "USED", "frame_range": None, "tolerance": None, "selected_keys": False}


@dataclass
class _Watch:
    """The watcher's pending work on one scene's list."""

    edits: EditTracker = field(default_factory=EditTracker)
    recheck: Recheck = field(default_factory=Recheck)
    is_stale: bool = False  # Something has changed since the last sweep began.
    updated: set[int] | None = field(default_factory=set)  # The objects to compare in it. None for all.
    waiting: dict[Name, bool] = field(default_factory=dict)  # Targets, and whether they are known to have changed.
    met_a_change: bool = False
    settled_at: float = 0
    followed: set[int] = field(default_factory=set)  # The listed objects, and those that they follow.


_watch = _Watch()
_other_watches: dict[int, _Watch] = {}  # By their scenes' `session_uid`s.


def is_behind() -> bool:
    is_noticing = bpy.app.timers.is_registered(_notice_soon)
    return is_noticing or (bool(now.checked) and (_watch.is_stale or bool(_watch.waiting) or bool(_watch.recheck)))


def is_looking_again() -> bool:
    """Return whether the watcher has met a change, and has more to go through."""
    return (_watch.met_a_change or bool(_watch.recheck)) and is_behind()


def is_playing_again() -> bool:
    """Return whether an edit is still being played for pops, so that the count is not final."""
    return bool(now.checked and _watch.recheck)


def is_busy() -> bool:
    """Return whether something plays, renders, bakes or is being dragged, or a long call runs."""
    if why_busy() or now.progress or is_playing():
        return True
    return any(name.startswith(_DRAGS) for name in modal_operators())


def wake() -> None:
    if not bpy.app.background and not bpy.app.timers.is_registered(_notice_soon):
        bpy.app.timers.register(_notice_soon)


def mark_stale(everything: bool = False) -> None:
    """Schedule a comparison of the list with the file. `everything` is for a change not yet announced by Blender."""
    handlers.notes.everything |= everything
    _watch.is_stale = bool(now.checked or now.ranked or now.rig_checksums)
    if _watch.is_stale and not bpy.app.background:
        _watch.settled_at = monotonic() + _SETTLE
        if not bpy.app.timers.is_registered(_tick):
            bpy.app.timers.register(_tick, first_interval=_SETTLE)


def show(checked: CheckResults) -> None:
    """Replace the list by the results of Check. What the guard has found stays listed."""
    _follow_the_scene()
    old, now.checked = now.checked, checked
    _start_afresh()
    if old:
        carried = [target for target in old.targets(old.keyed_and_alarming()) if name_of(target) not in checked.groups]
        checked.warned = old.warned
        checked.cover(carried, keyed=True)
        for target in carried:
            _watch.recheck.add(name_of(target), ALWAYS)
        checked.keyed |= old.keyed & checked.groups.keys()
        checked.look_again(checked.targets(old.keyed_and_alarming()))
        checked.sum_up()
    _follow_objects()
    listing.start()
    if _watch.recheck:
        mark_stale()


def _start_afresh() -> None:
    global _watch
    _watch.recheck.interrupt()
    _watch = _Watch()


def has_lost_its_scene() -> bool:
    """Return whether no window shows the list's scene any more. Each scene has its own list."""
    shown = {window.scene.session_uid for window in all_windows() if not bpy.app.background}
    return now.scene not in {bpy.context.scene.session_uid, *shown}


def _follow_the_scene() -> None:
    global _watch
    if not has_lost_its_scene():
        return
    current = bpy.context.scene.session_uid
    _watch.recheck.interrupt()
    if now.checked:
        now.other_lists[now.scene], _other_watches[now.scene] = now.checked, _watch
    now.scene, now.checked, now.chosen = current, now.other_lists.pop(current, None), None
    _watch = _other_watches.pop(current, _Watch())
    mark_stale(everything=now.checked is not None)  # Its objects may have been edited in another scene.
    listing.fill()


def _follow_objects() -> None:
    checked = now.checked
    followed = followed_by(checked.targets()) if checked and checked.options.get("playback") else []
    _watch.followed = {obj.session_uid for obj in followed}
    _watch.edits.keep([*followed, *handlers.guarded_objects()])
    _watch.edits.compare_settings([obj for obj in followed if _watch.edits.lacks_settings(obj)])


def notice() -> None:
    """Find what has just been keyed, let the guard act on it, and schedule the rest."""
    bpy.context.view_layer.update()  # A timer can come before Blender has announced what an operator did.
    _follow_the_scene()
    notes, operator = handlers.take_notes()
    guarded = handlers.guarded_objects()
    if notes.was_undone:
        now.told = None
        guard.repair_again()
    updated = None if notes.was_undone or notes.everything else notes.updated()
    compared = _watch.edits.among(updated) if updated is None or notes.actions_updated else []
    changes = _watch.edits.compare_keys(compared)
    is_the_animators = updated is not None and not operator.startswith(guard.OURS)
    keyed = [edit for edit in changes.edits if is_the_animators and edit.target.object in guarded]
    outcome = guard.look_at([] if notes.was_playing else keyed, operator)
    if outcome.told:
        changes.spans += _watch.edits.compare_keys(compared).spans
        _tell(outcome.told)
    _take_in(changes, list(dict.fromkeys(edit.target for edit in keyed)), outcome)
    _watch.edits.keep([*(obj for obj in bpy.data.objects if obj.session_uid in _watch.followed), *guarded])
    is_outdated = now.checked and (now.checked.has_a_new_range() or now.checked.has_lost_an_object())
    if updated is None or updated or changes.spans or is_outdated:
        _watch.updated = None if updated is None or _watch.updated is None else _watch.updated | updated
        mark_stale()


def _take_in(changes: KeyChanges, keyed: list[Target], outcome: guard.GuardResult) -> None:
    if keyed and now.checked is None:
        now.checked = CheckResults(keyed, _LIVE_OPTIONS | {"playback": now.settings["playback"]})
        now.checked.sum_up()
    if now.checked is None:
        return
    now.checked.cover(keyed, keyed=True)
    now.checked.warn_of(outcome.flips)
    listing.open_groups.update(map(name_of, keyed))
    for target, span in changes.spans:
        _queue_recheck(target, span, target in keyed)


def _queue_recheck(target: Target, span: Any, was_keyed: bool = False) -> None:
    now.chosen = now.chosen and now.chosen._replace(cures=None, cure=None)
    if now.checked and now.checked.options.get("playback"):
        _watch.recheck.add(name_of(target), span, was_keyed)


def _tell(text: str) -> None:
    now.told = text
    redraw()
    if bpy.app.timers.is_registered(_stop_telling):
        bpy.app.timers.unregister(_stop_telling)
    bpy.app.timers.register(_stop_telling, first_interval=_TOLD)


def _stop_telling() -> None:
    now.told = None
    redraw()


def catch_up(seconds: float = inf) -> None:
    notice()
    looked = _begin_a_sweep()
    checked, deadline = now.checked, monotonic() + seconds
    if checked is None:
        return
    looked |= _sweep(checked, deadline, at_once=2 if seconds < 1 else inf)
    may_play = monotonic() < deadline and (seconds == inf or handlers.idle_seconds() > _IDLE)
    is_playable = checked.scene == bpy.context.scene.session_uid
    if _watch.recheck and not is_playable:
        _watch.recheck.clear()
    elif may_play and _watch.recheck and not _watch.waiting and _recheck_a_slice(checked, seconds):
        _watch.waiting.update((name, True) for name, group in checked.groups.items() if group.is_new)
        _sweep(checked, deadline, at_once=inf)
        _follow_objects()
        looked = True
    if looked:
        checked.sum_up()
        listing.fill()
    _watch.met_a_change = (_watch.met_a_change or looked) and bool(_watch.waiting)
    if not _watch.waiting:
        redraw()


def _recheck_a_slice(checked: CheckResults, seconds: float) -> bool:
    """Play for a while, and return whether all is played. The updates that this causes are no edits: drop them."""
    last_active = handlers.activity.last
    try:
        is_done = _watch.recheck.advance(checked, seconds)
    except Exception:
        _watch.recheck.clear()  # Or the list would wait for it for ever.
        raise
    bpy.context.view_layer.update()
    handlers.take_notes()
    handlers.activity.last = last_active
    return is_done


def catch_up_with_keys() -> None:
    """Bring the rows that come from keys up to date at once, without playing."""
    notice()
    looked = _begin_a_sweep()
    if now.checked and (_sweep(now.checked, inf, at_once=inf) or looked):
        now.checked.sum_up()
        listing.fill()


def _begin_a_sweep() -> bool:
    """If something has changed, queue the targets to compare and replay. Return whether any have come or gone."""
    if not _watch.is_stale:
        return False
    uses, checked, updated = Uses(), now.checked, _watch.updated
    _watch.is_stale, _watch.updated = False, set()
    if now.ranked and not _unchanged(now.ranked.checksums, uses):
        now.ranked = None
    if not _unchanged(now.rig_checksums, uses):
        now.rig_ranks, now.rig_checksums = None, {}
    if checked is None:
        return False
    names, numbers = list(checked.groups), set(checked.objects)
    changed = list(checked.changed_objects(uses, _watch.recheck.rename))
    living = {obj.session_uid for obj in bpy.data.objects}
    replay_all = checked.take_the_new_range() or not (_watch.followed - (numbers - set(checked.objects))) <= living
    _watch.followed &= living
    compared = [obj for obj in _watch.edits.among(updated) if obj.session_uid in _watch.followed]
    edited = _watch.edits.compare_settings(compared)
    for target in checked.targets() if replay_all else [*edited, *changed]:
        _queue_recheck(target, ALWAYS)
    active = active_target(bpy.context)
    likely = [name_of(active)] if active and name_of(active) in checked.groups else []
    known = [*(name for name, sure in _watch.waiting.items() if sure), *map(name_of, changed)]
    _watch.waiting = dict.fromkeys([*likely, *checked.groups], False) | dict.fromkeys(known, True)
    return names != list(checked.groups)


def _sweep(checked: CheckResults, deadline: float, at_once: float) -> bool:
    """Check the queued targets that have changed, until the deadline. Return whether there were any."""
    waiting, uses, looked = _watch.waiting, Uses(), False
    while waiting and monotonic() < deadline:
        targets: list[Target] = []
        while waiting and len(targets) < at_once and monotonic() < deadline:
            name = next(iter(waiting))
            sure, target = waiting.pop(name), target_of(name)
            if target and name in checked.groups and (sure or checked.has_changed(target, uses)):
                targets.append(target)
        if targets:
            _look_at(checked, targets)
            looked = True
    return looked


def _look_at(checked: CheckResults, targets: list[Target]) -> None:
    """Check targets' keys again. Replay one that was listed only for a pop, if a row in its keys may replace that."""
    groups = checked.groups
    only_popped = [each for each in targets if groups[name_of(each)].is_new and groups[name_of(each)].findings]
    checked.look_again(targets)
    for target in only_popped:
        if not all(finding.is_played for finding in checked.groups[name_of(target)].findings):
            _queue_recheck(target, ALWAYS)


def _unchanged(checksums: dict[Name, int], uses: Uses) -> bool:
    targets = ((target_of(name), checksum) for name, checksum in checksums.items())
    return all(target and track_checksum(target, uses, "ALL") == checksum for target, checksum in targets)


def look_again(names: list[Name]) -> None:
    """Check the keys of targets that an operator has changed, at once."""
    mark_stale(everything=True)
    if checked := now.checked:
        checked.look_again(checked.targets(name for name in dict.fromkeys(names) if name in checked.groups))
        checked.trust_verdicts()
        checked.sum_up()
        listing.fill()


def _notice_soon() -> float | None:
    if is_busy():
        return _PAUSE * 5
    notice()
    return None


def _tick() -> float | None:
    if is_busy() or monotonic() < _watch.settled_at:
        return _SETTLE / 2
    only_to_play = _watch.recheck and not (_watch.is_stale or _watch.waiting)
    if only_to_play and handlers.idle_seconds() < _IDLE:
        return _SETTLE
    catch_up(_SLICE)
    return _PAUSE if is_behind() else None


@main_thread_handler
def _forget(*_: Any) -> None:
    now.forget()
    listing.rows.clear()
    guard.forget()
    _other_watches.clear()
    _start_afresh()


def register() -> None:
    handlers.attach(wake)
    bpy.app.handlers.load_pre.append(_forget)
    wake()


def unregister() -> None:
    handlers.detach()
    bpy.app.handlers.load_pre.remove(_forget)
    for timer in (_notice_soon, _tick, _stop_telling):
        if bpy.app.timers.is_registered(timer):
            bpy.app.timers.unregister(timer)
    _forget()
