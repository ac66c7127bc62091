"""One file, inside a worker: open it, check, fix or convert, verify, and save to a temporary name."""

import shutil
from typing import Any

import bpy

from .. import api
from ..core.errors import UnflipError
from ..core.names import matches
from ..scene.targets import Target, expand
from .arguments import api_options
from .plots import Plots


def process(request: dict[str, Any]) -> dict[str, Any]:
    """The fields of an `Outcome`. Whatever goes wrong fails this file only."""
    reply: dict[str, Any] = {"warnings": []}
    try:
        _process(request, reply)
    except UnflipError as error:
        reply["error"] = str(error)
    except OSError as error:
        reply["error"] = error.strerror or str(error)
    except Exception as error:
        reply["error"] = f"Unexpected {type(error).__name__}: {error}"
    return reply


def _process(request: dict[str, Any], reply: dict[str, Any]) -> None:
    typed, command = request["options"], request["command"]
    try:
        bpy.ops.wm.open_mainfile(filepath=request["source"], load_ui=True, use_scripts=typed["run_scripts"])
    except RuntimeError as error:
        raise UnflipError(f"Blender cannot open it (cut off, damaged or too new): {_cause(error)}") from None

    plots = Plots(request["plots"])
    report = getattr(api, command)(_targets(typed), preview=plots.add, **api_options(typed))
    lists = report.to_dict()
    reply |= {name: lists[name] for name in ("findings", "changes", "skips")}
    reply |= {"plots": plots.marked(report), "tracks": plots.tracks}
    if report.moved:
        raise UnflipError(f"Not saved, because {report.moved}")
    if report.changes and bpy.app.autoexec_fail:
        reply["warnings"].append("Its scripts were not run, so the proof left their effects out")
    if command != "check" and (report.changes or not request["in_place"]):
        _save(request, bool(report.changes), reply["warnings"])


def _targets(typed: dict[str, Any]) -> list[Target]:
    """Linked objects are left to the run over their own file."""
    objects = [obj for obj in bpy.data.objects if not obj.library and matches(obj.name, typed["object"])]
    return [t for t in expand(objects) if not typed["bone"] or (t.bone is not None and matches(t.bone, typed["bone"]))]


def _save(request: dict[str, Any], changed: bool, warnings: list[str]) -> None:
    if not changed and not any(path.startswith("//") for path in bpy.utils.blend_paths()):
        shutil.copyfile(request["source"], request["temporary"])
        return
    made, running = tuple(bpy.data.version), tuple(bpy.app.version_file)
    old, new = (f"{version[0]}.{version[1]}" for version in (made, running))
    if made[:2] > running[:2]:
        if request["in_place"]:
            raise UnflipError(f"It is from Blender {old}, newer than this {new}, so it was not overwritten")
        warnings.append(f"It is from Blender {old}; the copy saved by {new} may lack newer data")
    elif made[:2] < running[:2]:
        warnings.append(f"Saving moved it from Blender {old} to the newer {new}")
    try:
        bpy.ops.wm.save_as_mainfile(
            filepath=request["temporary"],
            copy=True,
            compress=request["compressed"],
            relative_remap=not request["in_place"],
        )
    except RuntimeError as error:
        raise UnflipError(f"Saving failed: {_cause(error)}") from None


def _cause(error: RuntimeError) -> str:
    return " ".join(str(error).removeprefix("Error: ").split())
