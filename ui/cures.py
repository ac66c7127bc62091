"""The cures of the chosen pop, below its details."""

import textwrap
from typing import Any

from ..api import Cure
from ..state import listing, now
from .readout import round_angle_text
from .widgets import left_button, letters_in_a_line, paragraph


def draw_cures(layout: Any, context: Any) -> None:
    assert now.chosen
    cures, shown = now.chosen.cures, now.chosen.cure
    if cures is None:
        layout.operator("euler_unflip.find_cures", text="Trying Cures…" if now.progress else "Try Cures")
        return
    if not cures:
        paragraph(layout, context, "No cure that was tried takes it out. Press the wrench to learn what is in the way.")
        return
    if shown:
        apply = layout.operator("euler_unflip.cure_finding", text="Apply This Cure", icon="MODIFIER")
        apply.index, apply.cure = listing.place_of(now.chosen.finding), shown.id
    column = layout.column(align=True)
    for index, cure in enumerate(cures):
        first, *rest = textwrap.wrap(cure.edit, letters_in_a_line(context, has_icon=True))
        left_button(
            column, "euler_unflip.show_cure", first, "RADIOBUT_ON" if cure is shown else "RADIOBUT_OFF"
        ).index = index
        paragraph(column, context, " ".join(rest), "BLANK1")
        if cure.drawback:
            paragraph(column, context, f"But {cure.drawback}.", "ERROR")
        figures = column.column()
        figures.active = False
        paragraph(figures, context, _figures(cure, context), "BLANK1")


def _figures(cure: Cure, context: Any) -> str:
    unit = context.scene.unit_settings.system_rotation
    moves, left = (
        round_angle_text(size, unit) if cure.in_radians else f"{size:.2g}" for size in (cure.moves, cure.left)
    )
    text = f"Changes frames {cure.frames[0]:g}–{cure.frames[1]:g} by up to {moves}. The jump becomes {left}."
    if cure.edits_rig:
        text += " Edits the rig."
    return text
