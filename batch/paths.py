"""Paths, however they are spelled: where a stored one leads, whether two are one place, and what a pattern matches."""

import glob
import os
import re
import sys
from pathlib import Path
from types import ModuleType
from typing import NamedTuple
from unicodedata import normalize

from ..core.errors import UnflipError

_WILDCARD = re.compile(r"[*?]|\[.+\]")
_DRIVE = re.compile(r"([A-Za-z]):[\\/]")
_NETWORK_PREFIX = re.compile(r"\\\\(\?\\)?")  # Two backslashes, which a long path follows with "?\".


class FileLocation(NamedTuple):
    """Identifies a name in a folder. All spellings of one path have the same location."""

    folder: tuple[int, int] | str  # Its device and number, or its real path on a file system that has no numbers.
    name: str  # With the folders above it that do not exist yet.


def place_of(path: Path | str) -> FileLocation:
    """Return the place that the file system takes `path` to, whether or not a file is there.

    Two hard links are two places, because replacing one leaves the other as it was.
    """
    real = Path(os.path.realpath(path))
    folder = next((parent for parent in real.parents if os.path.isdir(parent)), real.parent)
    if os.path.exists(real):
        return FileLocation(_folder_id(folder), _plainest_name(real))
    return FileLocation(_folder_id(folder), _as_usually_compared(real.relative_to(folder).as_posix()))


def _folder_id(folder: Path) -> tuple[int, int] | str:
    try:
        status = folder.stat()
    except OSError:
        status = None
    if status and status.st_ino:
        return status.st_dev, status.st_ino
    return _as_usually_compared(str(folder))


def _plainest_name(path: Path) -> str:
    """Return the file's name, composed and in lower case as far as its file system takes that for the same file."""
    name = path.name
    if _is_also_named(path, normalize("NFC", name)):
        name = normalize("NFC", name)
    if _is_also_named(path, name.lower()):
        name = name.lower()
    return name


def _is_also_named(path: Path, name: str) -> bool:
    try:
        return os.path.samefile(path, path.parent / name)
    except OSError:
        return False


def _as_usually_compared(text: str) -> str:
    """Return a path as this system's own disks compare it, for when the file system cannot be asked."""
    return _folded(text) if sys.platform in ("win32", "darwin") else text


def _folded(text: str) -> str:
    return normalize("NFC", text).casefold()


def loose_name(path: Path | str) -> str:
    """Return the name of the file at `path`, without the differences that any file system overlooks."""
    return _folded(os.path.basename(os.path.realpath(path)))


def for_blender(path: Path) -> str:
    """Return an absolute path that Blender takes to the same place as the system takes `path`.

    Blender reads a leading "//" as relative, and cancels "link/.." without following the link.
    """
    plain = os.path.abspath(path)
    if plain.startswith("//") or (os.pardir in path.parts and place_of(plain) != place_of(path)):
        return os.path.realpath(path)
    return plain


def absolute(stored: str, blend: str, system: ModuleType = os.path) -> str:
    """Return where Blender looks for a path that is stored in the file `blend`.

    `system` is `ntpath` or `posixpath`. Only two forward slashes make a path relative to the file.
    """
    on_windows = system.sep == "\\"
    network, drive = _NETWORK_PREFIX.match(stored), _DRIVE.match(stored)
    if stored.startswith("//"):
        start, rest = system.dirname(blend), stored
    elif network:
        prefix, rest = network[0], stored[network.end() :]
        return str(system.abspath(prefix + _with_separator(rest, system.sep)))
    elif drive:
        start = drive[0] if on_windows else f"/{drive[1].lower()}"
        rest = stored[drive.end() :]
    elif on_windows:
        start, rest = os.environ.get("SYSTEMDRIVE", "C:") + "\\", stored
    else:
        start, rest = "/" if stored.startswith(("/", "\\")) else "", stored
    below = _with_separator(rest, system.sep).lstrip(system.sep)
    return str(system.abspath(system.join(start, below)))


def _with_separator(path: str, separator: str) -> str:
    return path.replace("\\", separator).replace("/", separator)


def expand_patterns(paths: list[Path]) -> list[Path]:
    """Return the paths with each pattern replaced by its matches, for shells that leave that to the program.

    Raises `UnflipError` if a pattern matches nothing.
    """
    return [match for path in paths for match in _matches(path)]


def _matches(path: Path) -> list[Path]:
    """Return what a path stands for. As much of it as exists is taken literally, such as a folder "show[2]"."""
    literal = next((start for start in (path, *path.parents) if os.path.lexists(start)), Path(path.anchor))
    pattern = str(path.relative_to(literal))
    if not _WILDCARD.search(pattern):
        return [path]
    names = glob.glob(pattern, root_dir=literal, recursive=True)
    if not names:
        raise UnflipError(f"nothing matches {path}")
    return sorted((literal / name for name in names), key=Path.as_posix)
