"""Inside a worker: saving a file so that it is its input plus the repair, and opening it again to be sure."""

import filecmp
import glob
import os
import re
import shutil
from contextlib import nullcontext
from math import radians

import bpy

from ..core.errors import UnflipError
from .contents import Contents
from .file_locks import patiently
from .missing_links import require_savable
from .opening import Opener, all_blocks, cause, path_of
from .paths import absolute, place_of
from .pool import Message
from .unlisted_paths import leading_from, unlisted_paths

_PATTERN = re.compile(r"<UDIM>|<UVTILE>|#+")
_NOT_RENAMED = "file saved with @"  # Blender wrote all of "name@", and gave up renaming it at the first lock.
_TOLERANCES = 4  # What follows a converted target may differ by as much as the proof allows it.


def save(files: Opener, request: Message, changed: bool, warnings: list[str]) -> None:
    """Write the request's `final` file, and its `trial` if it has one."""
    final, trial = request["final"], request.get("trial")
    rewritten = changed or not (request["in_place"] or _paths_hold(request["destination"], final["links"]))
    if not rewritten and not request["in_place"]:
        patiently(shutil.copyfile, request["source"], final["path"])
    saves = [final] * rewritten + [trial] * bool(trial and (rewritten or trial.get("always")))
    if not saves:
        return
    if rewritten:
        require_savable()
        warnings += _version_warnings(request["in_place"])

    scripts = request["options"]["run_scripts"]
    expected = Contents(closely=any(each["check"] == "close" for each in saves), may_be_random=scripts)
    for block in all_blocks():
        if not block.users and not block.library:
            block.use_extra_user = True  # Unlike a fake user, this is not saved.
    with files.listening() as said:
        for each in saves:
            _write(each["path"], each["links"], request)
    warnings += said
    for each in (each for each in saves if each["check"]):
        try:
            files.open(each["path"], scripts)
            expected.require_links()
            warnings += expected.require_blocks()
            if each["check"] != "blocks":
                expected.require_poses(_allowance(request) if each["check"] == "close" else 0)
        except UnflipError as error:
            when = "with its library converted" if each["check"] == "close" else "once saved and opened again"
            raise UnflipError(f"Not saved, because {when}: {error}") from None


def _allowance(request: Message) -> float:
    errors = [change["error_degrees"] for changes in request["library_changes"].values() for change in changes]
    return _TOLERANCES * radians(max(errors, default=0))


def _write(path: str, links: dict[str, str], request: Message) -> None:
    old = {library: library.filepath for library in bpy.data.libraries if path_of(library) in links}
    for library, filepath in old.items():
        new = links[path_of(library)]
        library.filepath = _relative(new) if filepath.startswith("//") else new
    try:
        options = {"compress": request["compressed"], "relative_remap": not request["in_place"]}
        with nullcontext() if request["in_place"] else leading_from(path):
            bpy.ops.wm.save_as_mainfile(filepath=path, copy=True, **options)
    except RuntimeError as error:
        if _NOT_RENAMED not in str(error):
            raise UnflipError(f"Saving failed: {cause(error)}") from None
        patiently(os.replace, f"{path}@", path)
    for library, filepath in old.items():
        library.filepath = filepath


def _relative(path: str) -> str:
    try:
        return str(bpy.path.relpath(path))
    except ValueError:  # On another Windows drive.
        return path


def _paths_hold(destination: str, links: dict[str, str]) -> bool:
    """Return whether every path in the open file would lead to the right file from `destination` too."""
    indirect = {library.filepath for library in bpy.data.libraries if library.parent}
    libraries = {path_of(library) for library in bpy.data.libraries}  # A missing one may come back.
    paths = {*bpy.utils.blend_paths(local=True), *(unlisted.path for unlisted in unlisted_paths())}
    for path in paths - indirect:
        old, new = absolute(path, bpy.data.filepath), absolute(path, destination)
        if new == links.get(old, old) or place_of(new) == place_of(links.get(old, old)):
            continue
        is_needed = old in libraries or _leads_somewhere(old)
        if old in links or (is_needed and not _same_file(old, new)):
            return False
    return True


def _leads_somewhere(path: str) -> bool:
    return bool(glob.glob("*".join(map(glob.escape, _PATTERN.split(path)))))


def _same_file(first: str, second: str) -> bool:
    return os.path.isfile(first) and os.path.isfile(second) and patiently(filecmp.cmp, first, second, shallow=False)


def _version_warnings(in_place: bool) -> list[str]:
    made, running = tuple(bpy.data.version)[:2], tuple(bpy.app.version_file)[:2]
    old, new = (f"{version[0]}.{version[1]}" for version in (made, running))
    if made > running and in_place:
        raise UnflipError(f"It is from Blender {old}, newer than this {new}, so it was not overwritten")
    if made > running:
        return [f"It is from Blender {old}; the copy saved by {new} may lack newer data"]
    return [f"Saving moved it from Blender {old} to the newer {new}"] if made < running else []
