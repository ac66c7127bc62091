"""The closed panels under the list: its options, the verdicts, and all that the last run had to say."""

from typing import Any

import bpy

from ..state import now
from ..state.options import draw_options
from .flips_panel import row_text
from .widgets import GraphSubPanel, SubPanel, paragraph


class Options:
    bl_label = "Options"

    def draw(self: Any, context: Any) -> None:
        draw_options(self.layout, context.window_manager.euler_unflip)


class EULER_UNFLIP_UL_meant(bpy.types.UIList):
    def draw_item(
        self, _context: Any, layout: Any, _data: Any, _item: Any, _icon: int, _active: Any, _name: str, index: int
    ) -> None:
        for finding in now.checked.report.meant[index : index + 1] if now.checked else ():
            layout.label(text=f"{finding.bone or finding.object}, {row_text(finding).lower()}", translate=False)
            layout.operator("euler_unflip.withdraw_verdict", text="", icon="X", emboss=False).index = index


class Meant:
    bl_label = "Turns You Meant"

    @classmethod
    def poll(cls, _context: Any) -> bool:
        return bool(now.checked and now.checked.report.meant)

    def draw_header_preset(self: Any, _context: Any) -> None:
        self.layout.label(text=f"{len(now.checked.report.meant)}  " if now.checked and now.checked.report.meant else "")

    def draw(self: Any, context: Any) -> None:
        lists = context.window_manager.euler_unflip_list
        self.layout.template_list("EULER_UNFLIP_UL_meant", "", lists, "meant", lists, "other_index", rows=3)


class EULER_UNFLIP_UL_messages(bpy.types.UIList):
    def draw_item(
        self, _context: Any, layout: Any, _data: Any, _item: Any, _icon: int, _active: Any, _name: str, index: int
    ) -> None:
        for message in now.messages[index : index + 1]:
            layout.label(text=message.title, icon=message.icon, translate=False)


class LastRun:
    bl_label = "Last Run"

    @classmethod
    def poll(cls, _context: Any) -> bool:
        return bool(now.messages)

    def draw_header_preset(self: Any, _context: Any) -> None:
        skips = sum(message.icon == "CANCEL" for message in now.messages)
        self.layout.label(text=f"{skips} skipped  " if skips else "")

    def draw(self: Any, context: Any) -> None:
        lists = context.window_manager.euler_unflip_list
        self.layout.template_list("EULER_UNFLIP_UL_messages", "", lists, "messages", lists, "message_index", rows=3)
        message = now.messages[min(lists.message_index, len(now.messages) - 1)]
        paragraph(self.layout.box(), context, f"{message.title}\n{message.text}.", lines=5)


_PANELS = [
    type(f"EULER_UNFLIP_PT_{prefix}{panel.__name__.lower()}", (panel, place, bpy.types.Panel), {"__module__": __name__})
    for prefix, place in (("", SubPanel), ("graph_", GraphSubPanel))
    for panel in (Options, Meant, LastRun)
]
CLASSES = (EULER_UNFLIP_UL_meant, EULER_UNFLIP_UL_messages, *_PANELS)
