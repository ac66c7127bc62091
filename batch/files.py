"""Finding .blend files, and replacing them so that a kill or a full disk never costs one."""

import hashlib
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from unicodedata import normalize

from ..core.errors import UnflipError
from .blend_header import GZIP, ZSTD
from .file_locks import discard, patiently
from .paths import FileLocation, for_blender, place_of

_PLAIN, _COMPRESSED = b"BLENDER", (ZSTD, GZIP)


@dataclass(frozen=True)
class Shot:
    """One .blend file of a run. `destination` is None for check, and the file itself if it is replaced in place."""

    source: Path
    destination: Path | None
    in_place: bool = False
    name: str = ""  # Below the folder that was given, which is the same on every machine.


def find_shots(paths: list[Path], output: Path | None, in_place: bool) -> list[Shot]:
    """Return each .blend file under `paths` once. Raises `UnflipError` for none, or if an output would clash."""
    if output and output.exists() and not output.is_dir():
        raise UnflipError(f"the output {output} is a file, not a folder")
    shots: dict[FileLocation, Shot] = {}
    for path in paths:
        is_folder = os.path.isdir(path)
        for source in _walk(path, output) if is_folder else [path]:
            relative = source.relative_to(path) if is_folder else Path(path.name)
            destination = output / relative if output else Path(os.path.realpath(source)) if in_place else None
            name = normalize("NFC", relative.as_posix())
            shots.setdefault(place_of(source), Shot(source, destination, in_place, name))
    if not shots:
        raise UnflipError(f"no .blend files in {', '.join(map(str, paths))}")
    taken: dict[FileLocation, Shot] = {}
    for shot in shots.values() if output else ():
        assert shot.destination
        place = place_of(shot.destination)
        if place in shots:
            raise UnflipError(f"{shot.destination} is an input; choose another output folder, or use --in-place")
        if (other := taken.setdefault(place, shot)) is not shot:
            raise UnflipError(
                f"{other.source} and {shot.source} would both be written to {shot.destination}; "
                "name a folder that holds both, or run them apart"
            )
    return list(shots.values())


def part_of(shot: Shot, parts: int) -> int:
    """Return a file's part, from 1 to `parts`. Only its name counts, so it keeps its part when others come or go."""
    return 1 + int(digest([shot]), 16) % parts


def digest(shots: list[Shot]) -> str:
    return hashlib.sha256("\n".join(sorted(shot.name for shot in shots)).encode(errors="replace")).hexdigest()[:16]


def is_replaced_by(path: str, shot: Shot) -> bool:
    """Return whether replacing `shot` in place would also replace the file at `path`.

    A share that is mounted twice passes for two disks. So this looks whether a new file shows in both folders.
    """
    if not shot.in_place or shot.destination is None:
        return False
    other = Path(os.path.realpath(path))
    with temporary(shot.destination) as mark:
        try:
            patiently(mark.touch)
        except OSError:  # The shot cannot be saved either.
            return False
        if not os.path.exists(other.with_name(mark.name)):
            return False
    return place_of(shot.destination.with_name(other.name)) == place_of(shot.destination)


def _walk(root: Path, output: Path | None) -> Iterator[Path]:
    unreadable: list[OSError] = []
    passed_over = output and place_of(output)
    for folder, folders, names in os.walk(root, onerror=unreadable.append):
        folders[:] = sorted(name for name in folders if place_of(Path(folder, name)) != passed_over)
        # "._" files are what macOS leaves on shared drives.
        yield from (Path(folder, n) for n in sorted(names) if n.lower().endswith(".blend") and not n.startswith("._"))
    yield from (Path(error.filename) for error in unreadable)  # Each fails by name, like a file.


def is_compressed(path: Path) -> bool:
    """Return whether a .blend file is compressed. Raises `UnflipError` or `OSError` for anything else."""
    if path.is_dir():
        raise UnflipError("The folder cannot be read")
    if path.exists() and not path.is_file():
        raise UnflipError("Not a regular file")
    with patiently(open, path, "rb") as file:
        head = file.read(len(_PLAIN))
    if not head:
        raise UnflipError("The file is empty")
    if not path.suffix.lower().startswith(".blend"):
        raise UnflipError(f"Not a .blend file: import {path.name} into Blender and save it as .blend first")
    if not head.startswith((_PLAIN, *_COMPRESSED)):
        raise UnflipError("Not a .blend file inside: it is damaged, or another format to import into Blender first")
    return head != _PLAIN


@contextmanager
def temporary(destination: Path) -> Iterator[Path]:
    """Yield a free path beside `destination`, so that relative paths hold and a rename is atomic. Delete it after."""
    destination.parent.mkdir(parents=True, exist_ok=True)
    path = Path(for_blender(destination.parent), f".unflip-{uuid.uuid4().hex}.tmp")
    try:
        yield path
    finally:
        discard(path)
        discard(Path(f"{path}@"))  # Blender writes to "name@" first.


def stamp(path: Path) -> tuple[int, int]:
    status = patiently(path.stat)
    return status.st_mtime_ns, status.st_size


def require_replaceable(shot: Shot, stamp_when_opened: tuple[int, int]) -> None:
    if shot.in_place and stamp(shot.source) != stamp_when_opened:
        raise UnflipError("Someone saved the file meanwhile, so it was not replaced; run again")
    if shot.in_place and not os.access(shot.source, os.W_OK):
        raise UnflipError("The file is read-only, so it was not replaced")


def deliver(shot: Shot, saved: Path, stamp_when_opened: tuple[int, int]) -> tuple[str, str | None]:
    """Move the temporary file `saved` to the shot's destination. Return that path, and the backup's if any."""
    destination = shot.destination
    assert destination
    if not shot.in_place:
        _copy_cache(shot.source, destination)
        _commit(saved, destination)
        return str(destination), None

    def replace() -> None:
        require_replaceable(shot, stamp_when_opened)  # On every try, since a lock may be someone saving the file.
        os.replace(saved, destination)

    require_replaceable(shot, stamp_when_opened)
    patiently(_flush, saved)
    patiently(shutil.copymode, destination, saved)
    backup = _back_up(destination)
    patiently(replace)
    return str(destination), str(backup)


def write_text(path: Path, text: str) -> None:
    if path.exists() and not path.is_file():  # Such as /dev/stdout, which must not be replaced.
        path.write_text(text, encoding="utf-8", errors="replace")
        return
    with temporary(path) as written:
        patiently(written.write_text, text, encoding="utf-8", errors="replace")
        _commit(written, path)


def _commit(written: Path, destination: Path) -> None:
    patiently(_flush, written)
    patiently(os.replace, written, destination)


def _flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def _back_up(path: Path) -> Path:
    """Copy the file to the first free name of shot.blend1, shot.blend2 and so on."""
    backup = next(name for n in count(1) if not os.path.lexists(name := Path(f"{path}{n}")))
    with temporary(backup) as written:
        patiently(shutil.copyfile, path, written)
        _commit(written, backup)
    patiently(shutil.copystat, path, backup)
    return backup


def _copy_cache(source: Path, destination: Path) -> None:
    """Copy a file's disk caches, which Blender keeps in a folder beside it and named after it, to `destination`."""
    old, new = (path.with_name(f"blendcache_{path.stem}") for path in (source, destination))
    if not old.is_dir() or place_of(old) == place_of(new):
        return
    wanted = {path.relative_to(old) for path in old.rglob("*") if path.is_file()}
    for name in wanted:  # One by one, since another part of the run may be writing the same library.
        with temporary(new / name) as written:
            patiently(shutil.copyfile, old / name, written)
            patiently(os.replace, written, new / name)
    for path in new.glob("*.bphys"):
        if path.relative_to(new) not in wanted:
            patiently(path.unlink, missing_ok=True)
