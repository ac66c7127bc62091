"""The wording of a file's `unchecked` list, and advice on it. Stored reports have only these words to go by."""

import re
from typing import Any

from ..core.report import count

_MISSING_LIBRARY = "the missing library "
_MISSING_BLOCKS = "what is missing from the library "
_PLAYABLE = re.compile(r"\d+ (constraint|driver)s?")
_OTHER_ACTIONS = re.compile(r"\d+ other actions?")
_MOST_NAMED = 3


def missing_library(path: str) -> str:
    return _MISSING_LIBRARY + path


def missing_blocks(path: str, names: list[str]) -> str:
    quoted = [f'"{name}"' for name in names]
    return f"{_MISSING_BLOCKS}{path} ({_first_of(quoted)})"


def hints(by_file: list[list[str]], options: dict[str, Any]) -> list[str]:
    """Return a sentence for each kind of thing that was not checked, from each file's `unchecked` list."""
    files_with: dict[str, set[int]] = {}
    unplayable: dict[str, set[int]] = {}
    for file, entries in enumerate(by_file):
        for entry in entries:
            if hint := _hint(entry, options):
                files_with.setdefault(hint, set()).add(file)
            else:
                unplayable.setdefault(entry, set()).add(file)
    if unplayable:
        hint = f"some things could not be played ({_first_of(list(unplayable))})"
        files_with[hint] = set().union(*unplayable.values())
    return [f"In {count(len(files), 'file')}, {hint}" for hint, files in files_with.items()]


def _hint(entry: str, options: dict[str, Any]) -> str | None:
    """Return advice on one entry of `unchecked`, or None if there is none to give."""
    if entry.startswith((_MISSING_LIBRARY, _MISSING_BLOCKS)):
        return "a library or some of its data is missing, which moves nothing"
    if _PLAYABLE.fullmatch(entry) and not (options.get("playback") or options.get("cure")):
        return "constraints or drivers were not played; check --playback looks for pops"
    if _OTHER_ACTIONS.fullmatch(entry) and options.get("actions") != "ALL":
        return "other actions were not read; --actions ALL reads them"
    return None


def _first_of(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
