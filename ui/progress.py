"""The progress of long work, in the status bar."""

from typing import Any

from ..state import now


def progress_entry(header: Any, _context: Any) -> None:
    if now.progress:
        label, done = now.progress
        row = header.layout.row()
        row.ui_units_x = 18
        row.progress(factor=done, text=f"{label}: {done:.0%}")
        header.layout.label(text="Stop", icon="EVENT_ESC")
