"""Operators that may take a while. From the interface they show progress and stop on Esc; from a script they finish."""

from collections.abc import Generator
from typing import Any

import bpy

from .. import api
from ..scene.busy import DROPPED, modal_operators, why_busy
from ..state import has_window, now, redraw

Steps = Generator[None, None, set[str]]
_TICK = 0.01  # Seconds between two slices.
_SLICE = 0.25  # Seconds between two looks at the keyboard.
_WORK_PER_PAUSE = 4  # A pause takes long in a large file, so there the slices are this many times as long.
_NAVIGATION = ("MIDDLEMOUSE", "WHEELUPMOUSE", "WHEELDOWNMOUSE", "LEFT_SHIFT", "LEFT_CTRL", "TIMER", "MOUSEMOVE")


class ModalWork:
    """Work that goes on between events, and the timer that wakes its operator."""

    def __init__(self, work: api.Work, window: Any) -> None:
        self.work = work
        self._timer = bpy.context.window_manager.event_timer_add(_TICK, window=window)
        _runs.add(self)

    def advance(self) -> bool:
        return self.work.advance(max(_SLICE, _WORK_PER_PAUSE * self.work.seconds_to_pause))

    def stop(self) -> None:
        if self in _runs:
            self._end()
            bpy.context.window_manager.event_timer_remove(self._timer)

    def abandon(self) -> None:
        """End the work of an operator that is being unregistered, which Blender drops without calling `cancel`.

        Its place in the window is cleared only by the next event, and until then starting any modal operator there
        crashes Blender 4.3. So the timer stays until it has sent that event.
        """
        self._end()
        bpy.app.timers.register(self._remove_timer, first_interval=_TICK, persistent=True)

    def _remove_timer(self) -> float | None:
        if DROPPED in modal_operators():
            return _TICK
        bpy.context.window_manager.event_timer_remove(self._timer)
        return None

    def _end(self) -> None:
        _runs.remove(self)
        self.work.cancel()
        now.progress = None
        redraw()


_runs: set[ModalWork] = set()


def abandon_all() -> None:
    for run in list(_runs):
        run.abandon()


class Long:
    """The base of long operators. A subclass gives `steps`, a generator that has changed nothing when it pauses."""

    interactive = False  # `invoke` sets it, for one run: Redo calls `execute` again.
    gives_way = False  # To whatever the user does next, for work that was not asked for.

    def steps(self, context: Any) -> Steps:
        raise NotImplementedError

    def invoke(self, context: Any, _event: Any) -> set[str]:
        self.interactive = has_window(context)
        return self.execute(context)

    def execute(self: Any, context: Any) -> set[str]:
        self.waits, self.interactive = not self.interactive, False
        if reason := why_busy():  # It began after the poll, while a dialog was open.
            self.report({"WARNING"}, reason)
            return {"CANCELLED"}
        self._done = 0.0
        work = api.Work(self.steps(context))
        if self.waits or DROPPED in modal_operators():  # See `ModalWork.abandon`.
            return set(work.finish())
        if work.advance(_SLICE):
            return set(work.result)
        self._run = ModalWork(work, context.window)
        context.window_manager.modal_handler_add(self)
        self._show(self.bl_label)
        return {"RUNNING_MODAL"}

    def modal(self: Any, _context: Any, event: Any) -> set[str]:
        """Work on each timer event. Unless `gives_way` is set, swallow the others: an edit would stop the work."""
        if event.type == "ESC":
            self._run.stop()
            self.report({"INFO"}, "Stopped. Nothing was changed")
            return {"CANCELLED"}
        if self.gives_way and event.value == "PRESS" and event.type not in _NAVIGATION:
            self._run.stop()
            return {"CANCELLED", "PASS_THROUGH"}
        if event.type != "TIMER":
            return {"PASS_THROUGH"} if self.gives_way else {"RUNNING_MODAL"}
        if why_busy():
            self._show("Waiting for the render or bake")
            return {"RUNNING_MODAL"}
        try:
            finished = self._run.advance()
        except api.UnflipError as error:
            self._run.stop()
            self.report({"WARNING"}, str(error))
            return {"CANCELLED"}
        except BaseException:
            self._run.stop()
            raise
        if finished:
            self._run.stop()
            return set(self._run.work.result)
        self._show(self.bl_label)
        return {"RUNNING_MODAL"}

    def cancel(self: Any, _context: Any) -> None:
        """Stop the work. Blender calls this when the window closes or a file is opened."""
        if run := getattr(self, "_run", None):  # A dialog that is dismissed has none.
            run.stop()

    def on_progress(self, done: float) -> None:
        self._done = done

    def _show(self, label: str) -> None:
        now.progress = label, self._done
        redraw()
