"""Playing again what an edit can have changed, a slice at a time, so that the list's pops stay true."""

from typing import Any

import bpy

from .. import api
from ..core.flips.pops import CONTEXT
from ..scene.animation.timing import Span
from ..scene.rig.dependencies import Dependencies, path_of
from ..scene.rig.targets import Target
from .edits import ALWAYS
from .results import CheckResults, Name, name_of, target_of

_MARGIN = CONTEXT + 2  # A frame is judged by those around it.


class Recheck:
    def __init__(self) -> None:
        self._edits: dict[Name, Span] = {}
        self._keyed: set[Name] = set()  # Those whose followers the list is to take in.
        self._work: api.Work | None = None
        self._playing: tuple[list[Name], Span] = [], (0, 0)

    def __bool__(self) -> bool:
        return bool(self._edits)

    def add(self, name: Name, span: Span, was_keyed: bool = False) -> None:
        self.interrupt()
        first, last = self._edits.get(name, span)
        self._edits[name] = min(first, span[0]), max(last, span[1])
        self._keyed |= {name} if was_keyed else set()

    def rename(self, old: str, new: str) -> None:
        self.interrupt()
        self._edits = {(new if obj == old else obj, bone): span for (obj, bone), span in self._edits.items()}
        self._keyed = {(new if obj == old else obj, bone) for obj, bone in self._keyed}

    def interrupt(self) -> None:
        """Drop the work in progress. It begins anew at the next slice."""
        if self._work:
            self._work.cancel()
        self._work = None

    def clear(self) -> None:
        self.interrupt()
        self._edits.clear()
        self._keyed.clear()

    def advance(self, checked: CheckResults, seconds: float) -> bool:
        """Play for about this many seconds. Return whether all is played, and the list has the result."""
        work = self._work = self._work or self._begin(checked)
        try:
            if work and not work.advance(seconds):
                return False
        except api.UnflipError:
            self._work = None
            if work and work.was_spoiled:
                return False
            work = None  # The scene cannot be played. Check says why.
        if work and self._may_lack_a_key(checked, work.result):
            self._edits, self._work = dict.fromkeys(self._edits, ALWAYS), None
            return self.advance(checked, seconds)
        if work:
            checked.take_played(work.result, *self._playing)
        self.clear()
        return True

    def _may_lack_a_key(self, checked: CheckResults, report: api.Report) -> bool:
        """Return whether a pop might be part of a row of its control that lies outside the frames just played."""
        first, last = self._playing[1]
        groups = [checked.groups[each.control] for each in report.findings if each.control in checked.groups]
        rows = (row for group in groups for row in (*group.findings, *group.meant) if not row.is_played)
        return any(not first <= row.scene_frame <= last for row in rows)

    def _begin(self, checked: CheckResults) -> api.Work | None:
        dependencies, scene = Dependencies(), bpy.context.scene
        edited = {name: target for name in self._edits if (target := target_of(name))}
        behind = {name: dependencies.changed_by([target], scene) for name, target in edited.items()}
        taken_in = {
            each for name in self._keyed & behind.keys() for each in behind[name] if _may_pop(each, dependencies)
        }
        checked.cover(sorted(taken_in, key=lambda each: each.label))
        followers = {name_of(each) for found in behind.values() for each in found}
        names = [name for name in checked.groups if name in followers]
        first, last = span = self._span(checked, names)
        if not names or first > last:
            return None
        self._playing = names, span
        options: dict[str, Any] = checked.options | {"playback": True}
        options |= {} if span == ALWAYS else {"frame_range": span}
        # A pop that a flip in the keys of its control explains is left to that row.
        targets = checked.targets(names)
        targets = checked.with_sharers(list(set(targets).union(*map(dependencies.upstream, targets))))
        return api.Work(api.steps_of(api.check, targets, **options))

    def _span(self, checked: CheckResults, names: list[Name]) -> Span:
        """Return the scene frames to play: the edits and each listed pop that they touch, or all for every action."""
        if checked.options["actions"] == "ALL":
            return ALWAYS
        first = min(span[0] for span in self._edits.values()) - _MARGIN
        last = max(span[1] for span in self._edits.values()) + _MARGIN
        for pop in (each for name in names for each in checked.groups[name].findings if each.span):
            start, end = pop.span
            if start <= last and first <= end:
                margin = _MARGIN + end - start
                first, last = min(first, start - margin), max(last, end + margin)
        low, high = checked.options["frame_range"] or (checked.frames_checked[0] + 1, checked.frames_checked[1])
        return ALWAYS if first <= low and high <= last else (max(first, low), min(last, high))


def _may_pop(target: Target, dependencies: Dependencies) -> bool:
    is_bendy = target.bone is not None and target.owner.bone.bbone_segments > 1
    return bool(dependencies.mechanisms(target) or path_of(target) or is_bendy)
