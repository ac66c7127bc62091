"""Judges what a driver's Python can reach without a variable, by the words in it and in the functions it calls.

Such code reads the user's scene, which stands still while the sampler plays. Nothing here runs it.
"""

import dis
import inspect
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import bpy

from .targets import Target, expand

_WAYS_OUT = {"bpy", "depsgraph", "original"}
_HIDE_THEIR_WORDS = {"eval", "exec", "__import__"}
_CHANNELS = ("rotation_", "fcurves")
_LIBRARIES = ("math", "bl_math", "mathutils", "numpy", "random")  # They compute, and know of no scene.
# With no other words than these, code reaches only the objects that it names or holds.
_BY_NAME = {
    *("bpy", "data", "context", "depsgraph", "scene", "view_layer", "objects", "pose", "bones", "get", "evaluated_get"),
    *("rotation_euler", "rotation_quaternion", "rotation_axis_angle", "w", "x", "y", "z", "frame"),
    *("abs", "min", "max", "round", "float", "getattr"),
}
_COMPUTES_NAMES = ("GET_ITER", "FORMAT", "BUILD_STRING")
_MOST_VALUES = 2000


class Script:
    """The names, texts and data in one driver's Python expression. Any other type of driver has none."""

    def __init__(self, driver: Any) -> None:
        self._words: set[str] = set()
        self._explained = {variable.name for variable in driver.variables} | _BY_NAME
        self._texts: set[str] = set()
        self._held: list[Any] = []  # Blender's data, kept in the driver namespace.
        self._seen: dict[int, Any] = {}
        self._computes_names = False
        if is_python(driver):
            with suppress(SyntaxError, ValueError):
                code = compile(driver.expression.strip(), "<driver>", "eval")
                # The last driver to run leaves its `self` and `depsgraph` there, which may have been freed since.
                own = {"self", "depsgraph", *(variable.name for variable in driver.variables)}
                self._read_code(code, {name: v for name, v in bpy.app.driver_namespace.items() if name not in own})

    @property
    def reads_open_scene(self) -> bool:
        return bool(self._held) or not self._words.isdisjoint(_WAYS_OUT | _HIDE_THEIR_WORDS)

    @property
    def reads_raw_rotations(self) -> bool:
        mentioned = any(map(self.mentions, _CHANNELS))
        return self.reads_open_scene and (mentioned or not self._words.isdisjoint(_HIDE_THEIR_WORDS))

    @property
    def names(self) -> set[str]:
        """The names and string constants in the code, any of which may name an attribute."""
        return self._words | {text for text in self._texts if text.isidentifier()}

    def mentions(self, part: str) -> bool:
        return any(part in word for word in self._words | self._texts)

    def spells_out(self, name: str) -> bool:
        """Return whether the code has this name as a string constant, and computes no names."""
        return name in self._texts and not self._computes_names

    def targets(self) -> list[Target] | None:
        """Return all the targets that the code may read, or None if that could be any."""
        if self._computes_names or self._words - self._explained:
            return None
        targets = [Target.of(item) for item in self._held if isinstance(item, bpy.types.Object | bpy.types.PoseBone)]
        if len(targets) < len(self._held):
            return None
        objects = [obj for obj in bpy.data.objects if obj.name in self._texts] + [each.object for each in targets]
        named = [each for each in expand(objects) if each.bone is None or each.bone in self._texts]
        if not named or self._texts - {each.name for each in named} - _BY_NAME:
            return None
        return targets + named

    def _read_code(self, code: CodeType, scope: dict[str, Any], docstring: str | None = None) -> None:
        self._words.update(code.co_names)
        self._computes_names |= any(step.opname.startswith(_COMPUTES_NAMES) for step in dis.get_instructions(code))
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                self._read_code(constant, scope)
            elif constant != docstring:
                self._read_value(constant, ())
        for name in code.co_names:
            if name in scope:
                self._explained.add(name)
                self._read_value(scope[name], code.co_names)

    def _read_value(self, value: Any, words: Iterable[str]) -> None:
        """Note what a value that the code refers to holds. The code may take `words` from it as attributes."""
        if isinstance(value, str):
            self._texts.add(value)
        elif isinstance(value, ModuleType):
            self._read_module(value, words)
        elif id(value) not in self._seen and len(self._seen) < _MOST_VALUES:
            self._seen[id(value)] = value
            for part in self._parts_of(value, words):
                self._read_value(part, words)

    def _read_module(self, module: ModuleType, words: Iterable[str]) -> None:
        package = module.__name__.partition(".")[0]
        if package == "bpy":
            self._words.add("bpy")
            return
        for word in (word for word in words if word in vars(module)):
            self._explained.add(word)
            if package not in _LIBRARIES:
                self._read_value(vars(module)[word], set(words) - {word})

    def _parts_of(self, value: Any, words: Iterable[str]) -> Iterable[Any]:
        if isinstance(value, bpy.types.bpy_struct | bpy.types.bpy_prop_collection | bpy.types.bpy_prop_array):
            with suppress(ReferenceError):  # It has been removed.
                value.id_data  # noqa: B018
                self._held.append(value)
            return ()
        if type(value).__name__ in ("Euler", "Quaternion", "Vector", "Matrix"):
            owner = getattr(value, "owner", None)
            if owner is not None and type(value).__name__ in ("Euler", "Quaternion"):
                self._words.add("rotation_euler")
            return [getattr(owner, "data", owner) if isinstance(owner, bpy.types.bpy_prop) else owner]
        if isinstance(value, FunctionType):
            self._read_code(value.__code__, value.__globals__, value.__doc__)
            return [*(value.__defaults__ or ()), *_closed_over(value)]
        if isinstance(value, MethodType):
            self._read_value(value.__func__, words)
            return _attributes(value.__self__, value.__func__.__code__.co_names)
        if isinstance(value, partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, dict | list | tuple | set | frozenset):
            return list(value.values() if isinstance(value, dict) else value)
        return _attributes(value, [*words, "__call__", "__init__"])


def is_python(driver: Any) -> bool:
    """Return whether a driver needs Python. Blender evaluates simple expressions without it."""
    return bool(driver.type == "SCRIPTED" and not driver.is_simple_expression)


def _closed_over(function: FunctionType) -> list[Any]:
    values = list((function.__kwdefaults__ or {}).values())
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # It is empty.
            values.append(cell.cell_contents)
    return values


def _attributes(value: Any, words: Iterable[str]) -> list[Any]:
    """Return a Python object's attributes, and its class's members among `words`, without running properties."""
    if not hasattr(value, "__dict__"):
        return []
    found = [*vars(value).values()] if not isinstance(value, type) else []
    for member in (inspect.getattr_static(value, word, None) for word in words):
        found.append(getattr(member, "fget", None) or getattr(member, "__func__", member))
    return found
