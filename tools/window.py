"""Drive a real Blender window with simulated input.

A script is a generator: each `yield` lets Blender handle events and redraw.
"""

import ctypes
import os
import sys
import traceback
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import bpy
import numpy as np

Point = tuple[int, int]


def play(script: Iterator[None]) -> None:
    """Run the script, then end Blender with status 0, or 1 after a traceback."""

    def step() -> float:
        try:
            next(script)
        except BaseException as error:
            finished = isinstance(error, StopIteration)
            if not finished:
                traceback.print_exc()
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(0 if finished else 1)
        return 0.01

    bpy.context.preferences.view.show_splash = False
    bpy.context.preferences.view.show_tooltips = False
    bpy.context.preferences.view.smooth_view = 0
    bpy.app.timers.register(step, first_interval=0.5, persistent=True)


def window() -> Any:
    return bpy.context.window_manager.windows[0]


def area(kind: str = "VIEW_3D") -> Any:
    return next(item for item in window().screen.areas if item.type == kind)


def region(kind: str, area_kind: str = "VIEW_3D") -> Any:
    return next(item for item in area(area_kind).regions if item.type == kind)


def inside(kind: str = "WINDOW", area_kind: str = "VIEW_3D") -> Any:
    return bpy.context.temp_override(window=window(), area=area(area_kind), region=region(kind, area_kind))


def settle(steps: int = 4) -> Iterator[None]:
    for _ in range(steps):
        yield


def hover(point: Point) -> Iterator[None]:
    window().event_simulate("MOUSEMOVE", "NOTHING", x=point[0], y=point[1])
    yield


def press(key: str, point: Point | None = None, **modifiers: Any) -> Iterator[None]:
    x, y = point or (region("WINDOW").x + 200, region("WINDOW").y + region("WINDOW").height // 2)
    yield from hover((x + 1, y))
    yield from hover((x, y))
    for value in ("PRESS", "RELEASE"):
        window().event_simulate(key, value, x=x, y=y, **modifiers)
        yield
    yield from settle()


def open_second_window() -> Any:
    """It holds a copy of the first window's 3D Viewport."""
    with inside():
        bpy.ops.wm.window_new()
    return bpy.context.window_manager.windows[-1]


def tap(where: Any, key: str, **modifiers: Any) -> Iterator[None]:
    """Press a key over the 3D Viewport of any window, with fewer redraws than `press`."""
    view = next(item for item in where.screen.areas if item.type == "VIEW_3D")
    x, y = view.x + view.width // 4, view.y + view.height // 3
    where.event_simulate("MOUSEMOVE", "NOTHING", x=x, y=y)
    for value in ("PRESS", "RELEASE"):
        where.event_simulate(key, value, x=x, y=y, **modifiers)
    yield from settle(2)


def search(text: str) -> Iterator[None]:
    """Open F3 and type; Return then runs the first hit."""
    yield from press("F3")
    viewport = region("WINDOW")
    for letter in text:
        key = "SPACE" if letter == " " else letter.upper()
        window().event_simulate(key, "PRESS", unicode=letter, x=viewport.x + 200, y=viewport.y + viewport.height // 2)
    yield from settle()


def open_tab(name: str, area_kind: str = "VIEW_3D") -> Iterator[None]:
    area(area_kind).spaces.active.show_region_ui = True
    yield from settle(30)
    sidebar = region("UI", area_kind)
    for y in range(sidebar.y + sidebar.height - 20, sidebar.y, -30):
        yield from press("LEFTMOUSE", (sidebar.x + sidebar.width - 10, y))
        if sidebar.active_panel_category == name:
            return
    raise AssertionError(f"no tab {name}")


def under_mouse() -> str:
    """The Python command of the sidebar button under the mouse, or "setting" for any property."""
    with inside("UI"):
        if bpy.ops.ui.copy_python_command_button.poll():
            bpy.ops.ui.copy_python_command_button()
            return str(bpy.context.window_manager.clipboard)
        return "setting" if bpy.ops.ui.reset_default_button.poll() else ""


def find(text: str, across: float = 0.25, below: Point | None = None) -> Generator[None, None, Point]:
    """Move down the sidebar, at a fraction of its width, to the control whose command holds `text`."""
    sidebar = region("UI")
    x = sidebar.x + int(sidebar.width * across)
    for y in range(below[1] if below else sidebar.y + sidebar.height - 30, sidebar.y, -13):
        yield from hover((x, y))
        if text in under_mouse():
            for near in (y, y + 13):  # The answer can be one move late.
                yield from hover((x, near))
                yield from settle(2)
                if text in under_mouse():
                    return x, near
    raise AssertionError(f"no control {text} in the sidebar")


def click(text: str, across: float = 0.25, below: Point | None = None) -> Iterator[None]:
    yield from press("LEFTMOUSE", (yield from find(text, across, below)))


def pixels() -> Any:
    """The window as (height, width, 4), bottom row first.

    They come from the X server, because Blender's own screenshots are black with software rendering.
    """
    x11 = ctypes.CDLL("libX11.so.6")
    x11.XOpenDisplay.restype = x11.XDefaultRootWindow.restype = ctypes.c_void_p
    x11.XGetImage.restype = ctypes.POINTER(ctypes.c_void_p * 3)  # The pixels' address follows four ints.
    display = ctypes.c_void_p(x11.XOpenDisplay(None))
    root, width, height = ctypes.c_void_p(x11.XDefaultRootWindow(display)), window().width, window().height
    image = x11.XGetImage(display, root, 0, 0, width, height, ctypes.c_long(-1), 2)
    raw = np.frombuffer(ctypes.string_at(image.contents[2], 4 * width * height), np.uint8)
    x11.XDestroyImage(image)
    x11.XCloseDisplay(display)
    result = raw.reshape(height, width, 4)[::-1, :, [2, 1, 0, 3]].astype(np.float32) / 255
    result[..., 3] = 1
    return result


def crop(picture: Any, part: Any) -> Any:
    """What an area or a region covers."""
    return picture[part.y : part.y + part.height, part.x : part.x + part.width]


def save(picture: Any, path: Path) -> None:
    with bpy.data.temp_data() as data:
        image = data.images.new("Screenshot", picture.shape[1], picture.shape[0])
        image.pixels.foreach_set(np.ascontiguousarray(picture).ravel())
        image.filepath_raw, image.file_format = str(path), "PNG"
        image.save()
