"""Whole or not at all: every write leaves a way back."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

from .busy import require_idle


class Journal:
    """A context that takes its writes back, last first, if an error or an interrupt leaves it.

    So it does later, if it had nothing to put off and its `outer` journal is left that way.
    None opens during a render or a bake.
    """

    def __init__(self, outer: "Journal | None" = None) -> None:
        self._outer = outer
        self._undo: list[Callable[[], Any]] = []
        self._final: list[Callable[[], Any]] = []
        self._actions: set[Any] = set()
        self._objects: set[Any] = set()

    def on_error(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._undo.append(partial(function, *arguments))

    def on_success(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Put off what cannot be taken back, such as removing a curve, until all else has worked."""
        self._final.append(partial(function, *arguments))

    def remember(self, owner: Any, name: str) -> None:
        old = getattr(owner, name)
        self.on_error(setattr, owner, name, old if isinstance(old, str | int | float) else tuple(old))

    def set(self, owner: Any, name: str, value: Any) -> None:
        self.remember(owner, name)
        setattr(owner, name, value)

    def touch(self, action: Any) -> None:
        """Have the scene take up this action's new keys."""
        self._actions.add(action)

    def replay(self, obj: Any) -> None:
        """Have the object's channels follow its keys again, without waiting for the frame to change."""
        self._objects.add(obj)

    def part(self) -> "Journal":
        """A journal for writes that can be taken back on their own. Otherwise they stand or fall with this one."""
        part = Journal()
        part._actions, part._objects = self._actions, self._objects
        self.on_error(part.take_back)
        self.on_success(part._finish)
        return part

    def take_back(self) -> None:
        self._final.clear()
        while self._undo:
            self._undo.pop()()

    def _finish(self) -> None:
        for step in self._final:
            step()

    def __enter__(self) -> Self:
        require_idle()
        return self

    def __exit__(self, error_type: type | None, *_: Any) -> None:
        if error_type is None:
            self._finish()
            if self._outer:
                self._outer.on_error(self.__exit__, Exception)
        else:
            self.take_back()
        for action in self._actions:
            action.update_tag()
        for obj in self._objects:
            obj.update_tag(refresh={"TIME"})
