"""The sub-panel that ranks the rotation orders."""

import json
from math import ceil, pi
from typing import Any

import bpy

from ..api import OrderRank
from ..core.report import count
from ..scene.rig.selection import active_target
from ..state import name_of, now
from .readout import angle_text, whole_angle_text
from .widgets import SubPanel, paragraph


class EULER_UNFLIP_UL_ranks(bpy.types.UIList):
    def draw_item(
        self, _context: Any, layout: Any, _data: Any, _item: Any, _icon: int, _active: Any, _name: str, index: int
    ) -> None:
        for name, _, best in (now.rig_ranks or [])[index : index + 1]:
            row = layout.split(factor=0.64)
            row.label(text=name[1] or name[0], translate=False)
            button = row.operator("euler_unflip.convert", text=f"Use {best.order}", translate=False)
            button.mode, button.names, button.fix_first = best.order, json.dumps([name]), True


class EULER_UNFLIP_PT_orders(SubPanel, bpy.types.Panel):
    bl_label = "Rotation Order"

    def draw(self, context: Any) -> None:
        layout, target, lists = self.layout, active_target(context), context.window_manager.euler_unflip_list
        row = layout.row(align=True)
        row.operator("euler_unflip.rank_orders", text="Rank Active")
        row.operator("euler_unflip.rank_rig", text="Rank Rig")
        layout.operator("euler_unflip.convert", text="Convert Selection…", icon="ORIENTATION_GIMBAL")
        if target and now.ranked and (ranks := now.ranked.ranks.get(name_of(target))):
            _draw_ranks(layout, context, ranks)
        if now.rig_ranks:
            layout.label(text="Near gimbal lock, worst first")
            layout.template_list("EULER_UNFLIP_UL_ranks", "", lists, "ranks", lists, "other_index", rows=4)
        elif now.rig_ranks is not None:
            layout.label(text="No control is left to convert", icon="CHECKMARK")


def _draw_ranks(layout: Any, context: Any, ranks: list[OrderRank]) -> None:
    unit = context.scene.unit_settings.system_rotation
    column = layout.column(align=True)
    column.label(text="Best order first")
    for rank in ranks:
        row = column.split(factor=0.3, align=True)
        button = row.operator("euler_unflip.convert", text=rank.order, depress=rank.current, translate=False)
        button.mode, button.only_active = rank.order, True
        text = f"{whole_angle_text(rank.closest, unit)} from lock"
        if rank.frames_near:  # Among orders that all come near lock, this decides.
            text = f"Near lock for {count(ceil(rank.frames_near), 'frame')}"
        row.progress(factor=rank.closest / (pi / 2), text=text)
    current = next((rank for rank in ranks if rank.current), None)
    if ranks[0].frame is None:
        paragraph(layout, context, "Not animated: this is for the current pose.")
    elif current:
        closest = angle_text(current.closest, unit)
        text = f"It has {current.order} now, which is {closest} from lock on frame {current.frame:.0f}"
        paragraph(layout, context, f"{text}. Click an order to convert.")


CLASSES = (EULER_UNFLIP_UL_ranks, EULER_UNFLIP_PT_orders)
