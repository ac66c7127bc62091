"""Operators that may take a while. From the interface they show progress and stop on Esc; from a script they finish."""

from collections.abc import Generator
from typing import Any

from .. import api
from ..state import has_window, now, redraw

Steps = Generator[None, None, set[str]]
_SLICE = 0.25  # Seconds between two looks at the keyboard.


class Long:
    """A subclass gives `steps`, which leaves nothing changed if it is dropped at a pause."""

    interactive = False  # `invoke` sets it, for one run: Redo calls `execute` again.

    def steps(self, context: Any) -> Steps:
        raise NotImplementedError

    def invoke(self, context: Any, _event: Any) -> set[str]:
        self.interactive = has_window(context)
        return self.execute(context)

    def execute(self: Any, context: Any) -> set[str]:
        self.waits, self.interactive = not self.interactive, False
        self._work, self._done = api.Work(self.steps(context)), 0.0
        if self.waits:
            return set(self._work.finish())
        if self._work.advance(_SLICE):
            return set(self._work.result)
        self._timer = context.window_manager.event_timer_add(0.01, window=context.window)
        context.window_manager.modal_handler_add(self)
        self._show(context)
        return {"RUNNING_MODAL"}

    def modal(self: Any, context: Any, event: Any) -> set[str]:
        """Every other event is swallowed, so that nothing changes under the work."""
        if event.type == "ESC":
            self.cancel(context)
            self.report({"INFO"}, "Stopped. Nothing was changed")
            return {"CANCELLED"}
        try:
            if event.type == "TIMER" and self._work.advance(_SLICE):
                self.cancel(context)
                return set(self._work.result)
        except BaseException:
            self.cancel(context)
            raise
        self._show(context)
        return {"RUNNING_MODAL"}

    def cancel(self: Any, context: Any) -> None:
        self._work.cancel()
        context.window_manager.event_timer_remove(self._timer)
        now.progress = None
        context.workspace.status_text_set(None)
        redraw()

    def on_progress(self, done: float) -> None:
        self._done = done

    def _show(self: Any, context: Any) -> None:
        now.progress = self.bl_label, self._done
        context.workspace.status_text_set(_draw_progress)
        redraw()


def _draw_progress(header: Any, _context: Any) -> None:
    if now.progress:
        row = header.layout.row()
        row.ui_units_x = 18
        row.progress(factor=now.progress[1], text=f"{now.progress[0]}: {now.progress[1]:.0%}")
        header.layout.label(text="Stop", icon="EVENT_ESC")
