"""Finding .blend files, and replacing them so that a kill or a full disk never costs one."""

import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from ..core.errors import UnflipError

_PLAIN, _COMPRESSED = b"BLENDER", (b"\x28\xb5\x2f\xfd", b"\x1f\x8b")


@dataclass(frozen=True)
class Shot:
    """`destination` is None for check, and the file itself when it is replaced in place."""

    source: Path
    destination: Path | None
    in_place: bool = False


def find_shots(paths: list[Path], output: Path | None, in_place: bool) -> list[Shot]:
    """Each file once. Raises `UnflipError` if there is none, or if an output would overwrite anything given."""
    if output and output.exists() and not output.is_dir():
        raise UnflipError(f"the output {output} is a file, not a folder")
    shots: dict[str, Shot] = {}
    for path in paths:
        found = (
            ((file, file.relative_to(path)) for file in _walk(path, output))
            if os.path.isdir(path)
            else [(path, Path(path.name))]
        )
        for source, relative in found:
            destination = output / relative if output else Path(os.path.realpath(source)) if in_place else None
            shots.setdefault(_identity(source), Shot(source, destination, in_place))
    if not shots:
        raise UnflipError(f"no .blend files in {', '.join(map(str, paths))}")
    taken: dict[str, Shot] = {}
    for shot in shots.values() if output else ():
        assert shot.destination
        name = _identity(shot.destination)
        if name in shots:
            raise UnflipError(f"{shot.destination} is an input; choose another output folder, or use --in-place")
        if (other := taken.setdefault(name, shot)) is not shot:
            raise UnflipError(
                f"{other.source} and {shot.source} would both be written to {shot.destination}; "
                "name a folder that holds both, or run them apart"
            )
    return list(shots.values())


def _identity(path: Path) -> str:
    real = os.path.realpath(path)
    return real.casefold() if sys.platform in ("win32", "darwin") else real


def _walk(root: Path, output: Path | None) -> Iterator[Path]:
    unreadable: list[OSError] = []
    passed_over = output and _identity(output)
    for folder, folders, names in os.walk(root, onerror=unreadable.append):
        folders[:] = sorted(name for name in folders if _identity(Path(folder, name)) != passed_over)
        # "._" files are what macOS leaves on shared drives.
        yield from (Path(folder, n) for n in sorted(names) if n.lower().endswith(".blend") and not n.startswith("._"))
    yield from (Path(error.filename) for error in unreadable)  # Each fails by name, like a file.


def is_compressed(path: Path) -> bool:
    """Raises `UnflipError` or `OSError` for anything that is not a .blend file."""
    if path.is_dir():
        raise UnflipError("The folder cannot be read")
    if path.exists() and not path.is_file():
        raise UnflipError("Not a regular file")
    with path.open("rb") as file:
        head = file.read(len(_PLAIN))
    if not head:
        raise UnflipError("The file is empty")
    if not path.suffix.lower().startswith(".blend"):
        raise UnflipError(f"Not a .blend file: import {path.name} into Blender and save it as .blend first")
    if not head.startswith((_PLAIN, *_COMPRESSED)):
        raise UnflipError("Not a .blend file inside: it is damaged, or another format to import into Blender first")
    return head != _PLAIN


def temporary_for(destination: Path) -> Path:
    """In the same folder, so that relative paths are right and the rename is atomic."""
    destination.parent.mkdir(parents=True, exist_ok=True)
    return destination.absolute().with_name(f".unflip-{uuid.uuid4().hex}.tmp")


def discard(temporary: Path) -> None:
    for path in (temporary, Path(f"{temporary}@")):  # Blender writes to "name@" first.
        path.unlink(missing_ok=True)


def commit(temporary: Path, destination: Path) -> None:
    with temporary.open("r+b") as file:
        os.fsync(file.fileno())
    os.replace(temporary, destination)


def back_up(path: Path) -> Path:
    """Copy the file to the first free name of shot.blend1, shot.blend2 and so on."""
    backup = next(name for n in count(1) if not os.path.lexists(name := Path(f"{path}{n}")))
    temporary = temporary_for(backup)
    try:
        shutil.copyfile(path, temporary)
        commit(temporary, backup)
    finally:
        discard(temporary)
    shutil.copystat(path, backup)
    return backup


def write_text(path: Path, text: str) -> None:
    if path.exists() and not path.is_file():  # Such as /dev/stdout, which must not be replaced.
        path.write_text(text, encoding="utf-8", errors="replace")
        return
    temporary = temporary_for(path)
    try:
        temporary.write_text(text, encoding="utf-8", errors="replace")
        commit(temporary, path)
    finally:
        discard(temporary)
