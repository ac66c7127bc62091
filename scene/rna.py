"""Reading all the settings of a Blender struct as plain values, by the properties that RNA lists for its type."""

import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import bpy
import numpy as np

# These match "Type.property". What is not matched is read, so a setting that Blender adds is noticed too.
_DISPLAY = re.compile(
    r"\.(select|active|hide|show_|display|color|empty_|visible_|shadow_|\w*custom_shape|is_|use_pin|(group|lock)$)"
    r"|Object\.(use_(mesh|empty|grease|instance|shape)|instance|light|pass_)|(Pose|Armature)\.use_(mirror|auto_ik)"
)
_COMPUTED = re.compile(
    r"\.(matrix(_world|_local|_basis)?|texspace_\w+|frame_range)$|Object\.dimensions|NlaStrip\.(influence|strip_time)"
)
_READ_ONLY_SETTINGS = re.compile(
    r"^Bone\.(matrix_local|length|use_connect|parent)$|Armature\.is_editmode|Object\.library$"
    r"|\.(type|targets|variables|control_points|points|bezier_points)$"
)
_DTYPES = {"FLOAT": np.float32, "INT": np.int32, "ENUM": np.int32, "BOOLEAN": np.bool_}
_PLAIN = {type(None), bool, int, float, str}
_FEWEST_IN_BULK = 12  # For fewer items, `foreach_get` takes longer than reading each.


class _Layout(NamedTuple):
    """The settings of one RNA type. `numbers` gives the dtype and length of each that `foreach_get` can read."""

    names: list[str]
    numbers: dict[str, tuple[Any, int]]
    others: list[str]


@cache
def _layout_of(kind: Any) -> _Layout:
    of_any_block = set(bpy.types.ID.bl_rna.properties.keys()) - {"name"}
    layout = _Layout([], {}, [])
    for prop in kind.bl_rna.properties:
        name, full_name = prop.identifier, f"{kind.__name__}.{prop.identifier}"
        is_editable = not (prop.is_readonly or prop.is_runtime or prop.type == "COLLECTION" or name in of_any_block)
        is_setting = is_editable and not (_DISPLAY.search(full_name) or _COMPUTED.search(full_name))
        if is_setting or _READ_ONLY_SETTINGS.search(full_name):
            layout.names.append(name)
            if prop.type in _DTYPES:
                layout.numbers[name] = _DTYPES[prop.type], getattr(prop, "array_length", 0) or 1
            else:
                layout.others.append(name)
    return layout


class SettingsReader:
    """Reads settings without the values that animation sets. With `addresses`, a struct that has moved differs."""

    def __init__(self, addresses: bool) -> None:
        self._addresses = addresses
        self._animated: dict[int, dict[str, Iterable[int]]] = {}  # Channels, by struct's address and by property.

    def leave_out(self, block: Any, owner_path: str, name: str, channels: Iterable[int]) -> None:
        """Skip these channels of a property of the struct at `owner_path` in a data-block, if there is one."""
        with suppress(ValueError, AttributeError):
            owner = block.path_resolve(owner_path) if owner_path else block
            animated = self._animated.setdefault(owner.as_pointer(), {})
            animated[name] = {*animated.get(name, ()), *channels}

    def read(self, struct: Any, names: list[str] | None = None) -> list[Any]:
        """Return all the settings of a struct, or the named ones."""
        kind: Any = type(struct)
        names = _layout_of(kind).names if names is None else names
        values = [value if type(value := getattr(struct, name)) in _PLAIN else self.plain(value) for name in names]
        address = struct.as_pointer()
        for name, channels in self._animated.get(address, {}).items():
            if name in names:
                place = names.index(name)
                value = values[place] if isinstance(values[place], list) else []
                values[place] = [each for channel, each in enumerate(value) if channel not in channels]
        return [*values, address] if self._addresses else values

    def read_each(self, items: Any) -> list[Any]:
        """Return the settings of each item of a list or a Blender collection. Those must be of one type."""
        if isinstance(items, list) or len(items) < _FEWEST_IN_BULK:
            return [self.read(item) for item in items]
        kind: Any = type(items[0])
        layout, columns = _layout_of(kind), {}
        for name, (dtype, length) in layout.numbers.items():
            columns[name] = np.empty((len(items), length), dtype)
            items.foreach_get(name, columns[name].reshape(-1))
        for row, item in enumerate(items):
            for name, channels in self._animated.get(item.as_pointer(), {}).items():
                for channel in channels if name in columns else ():
                    columns[name][row, channel : channel + 1] = 0
        table = np.hstack([column.view(np.uint8) for column in columns.values()])
        return [(row.tobytes(), self.read(item, layout.others)) for row, item in zip(table, items)]

    def read_custom(self, struct: Any) -> list[Any]:
        """Return the names and values of a struct's custom properties that hold a number or a string."""
        animated = self._animated.get(struct.as_pointer(), ())
        return [(name, value) for name, value in struct.items() if type(value) in _PLAIN and name not in animated]

    def plain(self, value: Any) -> Any:
        """Return a value with no reference to Blender's data. A data-block gives its uid, and a bone its name."""
        if type(value) in _PLAIN:
            return value
        if isinstance(value, bpy.types.bpy_struct):
            return value.session_uid if isinstance(value, bpy.types.ID) else getattr(value, "name", None)
        if isinstance(value, bpy.types.bpy_prop_collection):
            return self.read_each(value)
        return sorted(value) if isinstance(value, set) else [self.plain(each) for each in value]
