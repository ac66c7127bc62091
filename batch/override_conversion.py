"""Inside a worker: converting a file so that its overrides follow what became of their library."""

from dataclasses import asdict
from typing import Any

import bpy

from .. import api
from ..scene.animation.bindings import bindings_of
from ..scene.animation.uses import Uses
from ..scene.rig.targets import Target, expand
from .opening import path_of
from .pool import Message


def ranks(targets: list[Target]) -> list[list[Any]]:
    """Return a row for each target: its library (None for this file), object and bone there, mode and order ranks."""
    rows = []
    overrides = expand(obj for obj in bpy.data.objects if obj.override_library and not obj.library)
    for target in dict.fromkeys([*targets, *overrides]):
        home = target.object
        while home.override_library and home.override_library.reference:
            home = home.override_library.reference
        try:
            found = [asdict(rank) for rank in api.rank_orders(target)]
        except api.UnflipError:  # Convert will say why.
            continue
        rows.append([home.library and path_of(home.library), home.name, target.bone, target.mode, found])
    return rows


def convert(chosen: list[Target], options: dict[str, Any], request: Message) -> tuple[api.Report, bool]:
    """Convert the open file. Return the report, and whether a target that had to follow its library was skipped."""
    changes, uses = request.get("library_changes", {}), Uses()
    library_modes = {
        (path, change["object"], change["bone"]): change["mode_after"]
        for path, found in changes.items()
        for change in found
        if change["mode_before"] != change["mode_after"]
    }
    everything = expand(obj for obj in bpy.data.objects if not obj.library)
    bound = {target: mode for target in everything if (mode := library_modes.get(_reference(target)))}
    modes = _own_modes(chosen, options["mode"], request) | bound

    report = api.Report()
    for mode, follows in sorted({(mode, target in bound) for target, mode in modes.items()}):
        alike = [target for target in modes if modes[target] == mode and (target in bound) == follows]
        targets = [target for target in alike if not _left_to_library(target, changes, uses)]
        own: dict[str, Any] = {"mode": mode, "action_names": None if follows else options["action_names"]}
        part = api.convert(targets, **options | own)
        report.findings += part.findings
        report.changes += part.changes
        report.skips += part.skips
        report.moved = report.moved or part.moved
    names = {(target.object.name, target.bone) for target in bound}
    return report, any((skip.object, skip.bone) in names for skip in report.skips)


def _own_modes(chosen: list[Target], mode: str, request: Message) -> dict[Target, str]:
    """Return the mode to give each chosen target. With AUTO, linked files had theirs chosen together beforehand."""
    if request.get("modes") is None:
        return dict.fromkeys(chosen, mode)
    decided = {(name, bone): order for name, bone, order in request["modes"]}
    stranded = {(f.object, f.bone) for f in api.check(chosen, actions="ALL").notes if f.kind is api.Kind.STRANDED}
    modes = {}
    for target in chosen:
        names = target.object.name, target.bone
        if target.object.override_library and _reference(target)[0] not in request["library_changes"]:
            modes[target] = mode
        elif names in decided or names in stranded:
            modes[target] = decided.get(names, target.mode)
    return modes


def _reference(target: Target) -> tuple[str | None, str, str | None]:
    """Return the path of the library that an override comes from, and the target's object and bone name there."""
    override = target.object.override_library
    home = override.reference if override and override.reference else target.object
    return home.library and path_of(home.library), home.name, target.bone


def _left_to_library(target: Target, changes: dict[str, Any], uses: Uses) -> bool:
    """Return whether converting its library is all an override needs: it is not editable, or has only linked keys."""
    override = target.object.override_library
    if not override:
        return False
    linked = [binding.clip.is_linked for binding in bindings_of(target, uses.of(target.object, "ALL"))]
    if not linked:
        return bool(override.is_system_override)
    return all(linked) and _reference(target)[0] in changes
