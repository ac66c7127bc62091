"""The one way to take writes back: each write notes in a journal how it is undone.

`with Journal()` keeps its writes unless an error leaves the block. `Journal.part()` groups writes that can be taken
back alone. `with trial()` always takes its writes back.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import partial
from typing import Any, Self

import bpy

from .busy import require_idle


class Journal:
    """A context that takes its writes back, last first, if an error or an interrupt leaves it.

    Either way it then tags what was `touch`ed for an update. Entering it raises during a render or a bake.
    """

    def __init__(self) -> None:
        self._undo = ExitStack()
        self._final: list[Callable[[], Any]] = []
        self._is_a_part = False
        # By `session_uid`, because taking back may remove an action or an object.
        self._outdated: set[int] = set()

    def on_error(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Note the call that undoes a write. It runs whenever the journal is taken back, after a trial too."""
        self._undo.callback(function, *arguments)

    def on_success(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Put off what cannot be taken back, such as removing a curve, until all else has worked."""
        self._final.append(partial(function, *arguments))

    def remember(self, owner: Any, name: str) -> None:
        """Note an attribute's present value, to restore it when the journal is taken back."""
        old = getattr(owner, name)
        is_array = hasattr(old, "__len__") and not isinstance(old, str)
        self.on_error(setattr, owner, name, tuple(old) if is_array else old)

    def set(self, owner: Any, name: str, value: Any) -> None:
        self.remember(owner, name)
        setattr(owner, name, value)

    def touch(self, block: Any) -> None:
        """Have the scene take up an action's new keys, or have an object's channels follow its keys again."""
        self._outdated.add(block.session_uid)
        self.on_error(self._outdated.add, block.session_uid)

    def part(self) -> "Journal":
        """Return a journal for writes that can be taken back on their own. Otherwise they stand or fall with this one.

        What a part puts off waits for the end of the whole, so the whole can always be taken back.
        """
        part = Journal()
        part._is_a_part, part._outdated = True, self._outdated
        self.on_error(part.take_back)
        self.on_success(part._finish)
        return part

    def take_back(self) -> None:
        """Undo the writes so far, last first. A step that raises does not stop the others."""
        self._final.clear()
        self._undo.close()

    def close(self, has_worked: bool) -> None:
        """Finish the writes or take them back, and tell Blender. Leaving the context does this."""
        if not has_worked:
            self.take_back()
        elif not self._is_a_part:
            self._finish()
        if not self._outdated:
            return
        for action in bpy.data.actions:
            if action.session_uid in self._outdated:
                action.update_tag()
        for obj in bpy.data.objects:
            if obj.session_uid in self._outdated:
                obj.update_tag(refresh={"TIME"})
        self._outdated.clear()

    def _finish(self) -> None:
        for step in self._final:
            step()

    def __enter__(self) -> Self:
        require_idle()
        return self

    def __exit__(self, error_type: type | None, *_: Any) -> None:
        self.close(has_worked=error_type is None)


@contextmanager
def trial(undo_context: Callable[[], AbstractContextManager[Any]] = nullcontext) -> Iterator[Journal]:
    """Yield a journal whose writes are always taken back, inside `undo_context()`. Nothing is tagged for an update."""
    journal = Journal()
    try:
        yield journal
    finally:
        with undo_context():
            journal.take_back()
