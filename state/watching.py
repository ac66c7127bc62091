"""Keeping the results true. After an edit, checksums say which targets to look at again, a few at a time."""

from math import inf
from time import monotonic
from typing import Any

import bpy

from ..api import Finding
from ..scene.animation.changes import track_checksum
from ..scene.animation.uses import Uses
from ..scene.busy import main_thread_handler, modal_operators, why_busy
from ..scene.rig.selection import active_target
from ..scene.rig.targets import Target
from . import cured, listing
from .names import Name, name_of, target_of
from .session import now, redraw

_SLICE, _PAUSE, _SETTLE = 0.03, 0.01, 0.15  # Seconds.
_suspect = False  # Something has changed since the last sweep began.
_met_a_change = False
_was_undone = False
_waiting: dict[Name, bool] = {}  # Targets still to be compared, and whether they are known to have changed.


def is_behind() -> bool:
    return bool(now.checked) and (_suspect or bool(_waiting))


def is_looking_again() -> bool:
    """Whether a sweep has met a change, and has more to go through."""
    return _met_a_change and is_behind()


def is_busy() -> bool:
    """While something plays, renders, bakes or is being dragged, or a long call runs."""
    if why_busy() or now.progress:
        return True
    windows = [window for manager in bpy.data.window_managers for window in manager.windows]
    if any(window.screen.is_animation_playing for window in windows):
        return True
    return any(name.startswith(("TRANSFORM_OT", "GRAPH_OT", "ACTION_OT", "POSE_OT")) for name in modal_operators())


def suspect() -> None:
    global _suspect
    _suspect = bool(now.checked or now.ranked or now.rig_checksums)
    if _suspect and not bpy.app.background and not bpy.app.timers.is_registered(_tick):
        bpy.app.timers.register(_tick, first_interval=_SETTLE)


def trust() -> None:
    """The results are new."""
    global _suspect
    _suspect = False
    _waiting.clear()


def catch_up(seconds: float = inf) -> None:
    global _suspect, _met_a_change, _was_undone
    deadline, uses, checked = monotonic() + seconds, Uses(), now.checked
    was_suspect, _suspect = _suspect, False
    if was_suspect and now.ranked and not _unchanged(now.ranked.checksums, uses):
        now.ranked = None
    if was_suspect and not _unchanged(now.rig_checksums, uses):
        now.rig_ranks, now.rig_checksums = None, {}
    if checked is None:
        _waiting.clear()
        return
    size = len(checked.groups)
    if was_suspect:
        changed = dict.fromkeys(map(name_of, checked.changed_objects(uses)), True)
        active = active_target(bpy.context)
        likely = [name_of(active)] if active and name_of(active) in checked.groups else []
        known = {name: True for name, sure in _waiting.items() if sure}
        _waiting.clear()
        _waiting.update(dict.fromkeys([*likely, *checked.groups], False) | known | changed)
    looked = size != len(checked.groups)
    while _waiting and monotonic() < deadline:
        targets: list[Target] = []
        while _waiting and len(targets) < (2 if seconds < 1 else inf) and monotonic() < deadline:
            name = next(iter(_waiting))
            sure, target = _waiting.pop(name), target_of(name)
            targets += [target] if target and (sure or checked.has_changed(target, uses)) else []
        if targets:
            checked.look_again(targets)
            looked = True
    if _was_undone and not _waiting:
        _was_undone = False
        looked |= bool(checked.cured)
        cured.look_again_at(checked, checked.cured)
    if looked:
        now.chosen = now.chosen and now.chosen._replace(cures=None, cure=None)
        checked.sum_up()
        listing.fill()
    _met_a_change = (_met_a_change or looked) and bool(_waiting)
    if not _waiting:
        redraw()


def _unchanged(checksums: dict[Name, int], uses: Uses) -> bool:
    targets = ((target_of(name), checksum) for name, checksum in checksums.items())
    return all(target and track_checksum(target, uses, "ALL") == checksum for target, checksum in targets)


def look_again(names: list[Name]) -> None:
    """At once, for targets that an operator has changed."""
    if checked := now.checked:
        checked.look_again(checked.targets(name for name in dict.fromkeys(names) if name in checked.groups))
        checked.trust_verdicts()
        checked.sum_up()
        listing.fill()


def after_a_cure(pop: Finding) -> None:
    """Its trial has shown that no new pop appears, so the list need not be played again."""
    if checked := now.checked:
        was_edited = checked.edited_since_played
        suspect()
        catch_up()
        checked.edited_since_played = was_edited
        cured.look_again_at(checked, cured.related_to(checked, pop))
        checked.sum_up()
        listing.fill()


def _tick() -> float | None:
    if is_busy():
        return _SETTLE
    catch_up(_SLICE)
    return _PAUSE if is_behind() else None


@main_thread_handler
def _on_change(_scene: Any, depsgraph: Any) -> None:
    if (
        depsgraph.id_type_updated("ACTION")
        or depsgraph.id_type_updated("OBJECT")
        or depsgraph.id_type_updated("COLLECTION")
    ):
        suspect()


@main_thread_handler
def _on_undo(*_: Any) -> None:
    global _was_undone
    now.alert, _was_undone = None, True
    suspect()


@main_thread_handler
def _forget(*_: Any) -> None:
    now.forget()
    listing.rows.clear()
    trust()


_HANDLERS = {"depsgraph_update_post": _on_change, "undo_post": _on_undo, "redo_post": _on_undo, "load_pre": _forget}


def register() -> None:
    for name, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, name).append(handler)


def unregister() -> None:
    for name, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, name).remove(handler)
    if bpy.app.timers.is_registered(_tick):
        bpy.app.timers.unregister(_tick)
    trust()
