"""Inside a worker: opening a file without touching anything beside it, and seeing whether all of it arrived."""

import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import bpy
from bpy.app.handlers import persistent

from ..core.errors import UnflipError
from ..core.report import count
from ..scene.playback.simulations import disk_caches_read_only, simulations_at_rest
from ..scene.rig.targets import is_known
from .blend_header import old_header
from .file_locks import patiently
from .paths import absolute

_WARNING = re.compile(r"\b(?:Warning:|WARNING|Error:|ERROR)\s*(.+)")
_OF_THE_WINDOW = re.compile(r"region type \d+ missing|execution disabled|restricted access|PyDriver", re.IGNORECASE)
_MOST_WARNINGS = 10
_FIRST_WITH_FCURVES = (2, 50)  # Earlier files keep their animation in Ipo blocks.
_USE_OLDER = "use Blender 4.5 or earlier"


class Opener:
    """Opens .blend files so that their simulations rest, and their disk caches are only read."""

    def __init__(self, log: Path) -> None:
        self._log, self._guard = log, ExitStack()

        def guard(*_: Any) -> None:
            self._guard.enter_context(simulations_at_rest())
            self._guard.enter_context(disk_caches_read_only())

        def release(*_: Any) -> None:
            self._guard.close()

        # Blender evaluates a scene as it opens or saves it. These handlers are the last moments before it does.
        handlers = bpy.app.handlers
        for before, after in ((handlers.load_pre, handlers.version_update), (handlers.save_pre, handlers.save_post)):
            before.append(persistent(release))
            after.append(persistent(guard))

    def open(self, path: str, run_scripts: bool) -> list[str]:
        """Open a .blend file, and return Blender's warnings. Raises `UnflipError` if it cannot be opened."""
        patiently(open, path, "rb").close()  # Blender does not wait for a lock, and would blame the file.
        with self.listening() as said:
            try:
                bpy.ops.wm.open_mainfile(filepath=path, load_ui=True, use_scripts=run_scripts)
            except RuntimeError as error:
                raise UnflipError(_why_unopened(path, error)) from None
        owners = (owner for obj in bpy.data.objects for owner in (obj, *(obj.pose.bones if obj.pose else ())))
        if unknown := [owner.name for owner in owners if not all(map(is_known, owner.constraints))]:
            said.append(f'"{unknown[0]}" has a constraint of a type that this Blender does not know, play or save')
        return said

    @contextmanager
    def listening(self) -> Iterator[list[str]]:
        """Yield a list that is filled, when the block ends, with the warnings that Blender printed during it."""
        said: list[str] = []
        sys.stdout.flush()
        start = patiently(self._log.stat).st_size
        yield said
        sys.stdout.flush()
        with patiently(open, self._log, "rb") as log:
            log.seek(start)
            found = _WARNING.findall(log.read().decode(errors="replace"))
        lines = list(dict.fromkeys(line.strip() for line in found if not _OF_THE_WINDOW.search(line)))
        said += [f"Blender says: {line}" for line in lines[:_MOST_WARNINGS]]
        if len(lines) > _MOST_WARNINGS:
            said.append(
                f"Blender gave {count(len(lines) - _MOST_WARNINGS, 'more warning')}; open the file to read them"
            )


def _why_unopened(path: str, error: RuntimeError) -> str:
    header = old_header(path)
    if header and bpy.app.version >= (5, 0):
        made = "{}.{}".format(*header.version)
        if header.version < _FIRST_WITH_FCURVES:
            return f"It is from Blender {made}, and this Blender cannot open it; {_USE_OLDER}"
        if header.is_big_endian:
            return f"It is from Blender {made} on a big-endian machine, and this Blender cannot open it; {_USE_OLDER}"
    return f"Blender cannot open it (cut off, damaged or too new): {cause(error)}"


def require_animation() -> None:
    """Raise `UnflipError` if the open file is so old that this Blender has dropped its animation."""
    if bpy.data.version < _FIRST_WITH_FCURVES and bpy.app.version >= (5, 0):
        old = "{}.{}".format(*bpy.data.version)
        raise UnflipError(f"It is from Blender {old}, whose animation this Blender drops; {_USE_OLDER}")


def all_blocks() -> Iterator[Any]:
    names = (item.identifier for item in bpy.types.BlendData.bl_rna.properties if item.type == "COLLECTION")
    return (block for name in names if name != "all_ids" for block in getattr(bpy.data, name))


def path_of(library: Any) -> str:
    return absolute(library.filepath, bpy.data.filepath)


def cause(error: RuntimeError) -> str:
    return " ".join(str(error).removeprefix("Error: ").split())
