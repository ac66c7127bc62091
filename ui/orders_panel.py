"""The sub-panel that ranks the rotation orders."""

from math import ceil, pi
from typing import Any

import bpy

from .. import state
from ..api import OrderRank
from ..core.rotation.forms import NEAR_LOCK
from ..scene.targets import active_target
from .readout import angle_text, round_angle_text
from .widgets import SubPanel, paragraph


class EULER_UNFLIP_PT_orders(SubPanel, bpy.types.Panel):
    bl_label = "Rotation Order"

    def draw(self, context: Any) -> None:
        layout, ranked, target = self.layout, state.ranked, active_target(context)
        layout.operator("euler_unflip.rank_orders", text="Rank Orders", icon="SORTSIZE")
        if target and ranked and not ranked.stale and ranked.names == [state.name_of(target)]:
            _draw_ranks(layout, context, ranked.ranks)
        layout.operator_menu_enum("euler_unflip.convert", "mode", text="Convert Selection", icon="ORIENTATION_GIMBAL")


def _draw_ranks(layout: Any, context: Any, ranks: list[OrderRank]) -> None:
    unit = context.scene.unit_settings.system_rotation
    column = layout.column(align=True)
    column.label(text="Closest to lock, frames near it")
    for rank in ranks:
        row = column.split(factor=0.3, align=True)
        button = row.operator("euler_unflip.convert", text=rank.order, depress=rank.current, translate=False)
        button.mode, button.only_active = rank.order, True
        words = [angle_text(rank.closest, unit)]
        words += [word for word, applies in (("best", rank.best), ("current", rank.current)) if applies]
        if rank.frames_near and len(words) < 3:  # Among orders that all come near lock, this decides.
            words.append(f"{ceil(rank.frames_near)} near")
        row.progress(factor=rank.closest / (pi / 2), text=", ".join(words))
    current = next((rank for rank in ranks if rank.current), None)
    if ranks[0].frame is None:
        paragraph(layout, context, "Not animated: this is for the current pose.")
    elif current:
        text = f"{current.order} comes closest on frame {current.frame:.0f}"
        if current.frames_near:
            text += f", and is within {round_angle_text(NEAR_LOCK, unit)} for {ceil(current.frames_near)} frames"
        paragraph(layout, context, f"{text}. Click an order to convert.")


CLASSES = (EULER_UNFLIP_PT_orders,)
