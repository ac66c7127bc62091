"""The first bytes of a .blend file, which tell where it is from even if Blender cannot open it."""

import gzip
import importlib
import re
import zlib
from contextlib import suppress
from dataclasses import dataclass

GZIP, ZSTD = b"\x1f\x8b", b"\x28\xb5\x2f\xfd"
# The size of a pointer, the byte order and the version, as in "BLENDER_v249". Blender 5 writes another layout.
_LAYOUT = re.compile(rb"BLENDER[_-]([vV])(\d)(\d\d)")
_LENGTH = 12


@dataclass(frozen=True)
class Header:
    version: tuple[int, int]
    is_big_endian: bool


def old_header(path: str) -> Header | None:
    """Return a .blend file's version and byte order, or None if it is unreadable or has Blender 5's layout."""
    try:
        match = _LAYOUT.fullmatch(_start(path))
    except (OSError, EOFError, ImportError, zlib.error):
        return None
    if not match:
        return None
    byte_order, major, minor = match.groups()
    return Header((int(major), int(minor)), is_big_endian=byte_order == b"V")


def _start(path: str) -> bytes:
    with open(path, "rb") as file:
        start = file.read(_LENGTH)
        file.seek(0)
        if start.startswith(GZIP):
            return gzip.GzipFile(fileobj=file).read(_LENGTH)
        if start.startswith(ZSTD):
            zstandard = importlib.import_module("zstandard")  # It comes with Blender's own builds.
            with suppress(zstandard.ZstdError):
                return bytes(zstandard.ZstdDecompressor().stream_reader(file).read(_LENGTH))
        return start
