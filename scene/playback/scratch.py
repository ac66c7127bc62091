"""The scratch scene in which the sampler plays. Drivers that read the user's scene read this one instead."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from enum import Enum, auto
from math import floor
from typing import Any

import bpy

from ..animation.actions import clip_of
from ..animation.timing import stretch_of
from ..animation.uses import Uses
from ..journal import Journal, trial
from ..raw_memory import can_retarget, retarget, temp_data
from ..rig.blocks import animated_blocks, drivers_of

_FRAME = ("frame_current", "frame_current_final", "frame_float", "frame_subframe")
_COPIED = ("frame_start", "frame_end", "render.fps", "render.fps_base")
_INDEX = re.compile(r"\[\d+\]$|\.[xyzw]$")
_LAST_FRAME = 1_048_574


class SceneRead(Enum):
    """How a driver gets a property of the scene during playback."""

    AS_IT_IS = auto()  # It does not change with time, so the user's scene will do.
    IMITATED = auto()
    NOT_AT_ALL = auto()


class SceneProperties:
    """Says how drivers can read a scene's properties while the scratch scene plays and that one stands still."""

    def __init__(self, scene: Any) -> None:
        self._scene = scene
        uses = Uses().of(scene, "USED")
        self._keyed = {path for use in uses for path in use.clip.by_path}
        self._in_strips = {path for use in uses if use.strip for path in use.clip.by_path}
        self._driven = {fcurve.data_path for fcurve in drivers_of(scene)}

    def how(self, variable: Any) -> SceneRead:
        source = variable.targets[0]
        from_context = variable.type == "CONTEXT_PROP"
        if not from_context and not (variable.type == "SINGLE_PROP" and source.id == self._scene):
            return SceneRead.AS_IT_IS
        path = _without_index(source.data_path)
        if path in self._in_strips or (from_context and source.context_property != "ACTIVE_SCENE"):
            return SceneRead.NOT_AT_ALL
        imitated = SceneRead.IMITATED if from_context or can_retarget(source) else SceneRead.NOT_AT_ALL
        if path in _FRAME or path.startswith("camera."):
            return imitated
        if path in self._keyed or path in self._driven:
            in_a_list = "[" in path[1:] and not path.startswith("[")  # A new scene has no such item.
            return SceneRead.NOT_AT_ALL if in_a_list else imitated
        if not from_context:
            return SceneRead.AS_IT_IS
        return SceneRead.IMITATED if path in _COPIED or path.startswith("[") else SceneRead.NOT_AT_ALL


class Scratch:
    def __init__(self, scene: Any, like: Any, paths: set[str]) -> None:
        """Wrap the scratch `scene`, which imitates the scene `like`. Drivers read the properties at `paths`."""
        self.scene = scene
        # Drivers on the world pull in what is to be played. On the scene, they would wait for drivers that read it.
        self.puller = scene.world
        self._markers = camera_markers(like) if any(path.startswith("camera.") for path in paths) else []
        # Time Stretching rounds the time, so it is left out unless a driver would see the difference.
        if not paths.isdisjoint(_FRAME):
            scene.render.frame_map_old = like.render.frame_map_old
            scene.render.frame_map_new = like.render.frame_map_new
        self._stretch = stretch_of(scene)

    def go(self, time: float) -> None:
        """Evaluate the scratch scene at a moment of animation time, with the camera that the markers choose."""
        if self._markers:
            passed = [marker for marker in self._markers if marker.frame <= time]
            camera = (passed[-1] if passed else self._markers[0]).camera
            if self.scene.camera != camera:
                self.scene.camera = camera
        exact = time if self._stretch == 1 else round(time * self._stretch, 4)
        frame = min(max(floor(exact), -_LAST_FRAME), _LAST_FRAME)
        self.scene.frame_set(frame, subframe=min(max(exact - frame, 0), 1))


def camera_markers(scene: Any) -> list[Any]:
    """Return the scene's markers that switch the camera, in order of time."""
    markers = [marker for marker in scene.timeline_markers if marker.camera and not marker.camera.hide_render]
    return sorted(markers, key=lambda marker: marker.frame)


@contextmanager
def scratch_like(like: Any) -> Iterator[Scratch]:
    """Yield a scratch scene outside the file, which imitates what drivers read of the scene `like`."""
    reads = SceneProperties(like)
    variables = [
        variable
        for block in animated_blocks()
        for fcurve in drivers_of(block)
        for variable in fcurve.driver.variables
        if reads.how(variable) is SceneRead.IMITATED
    ]
    paths = {variable.targets[0].data_path for variable in variables}
    with temp_data() as data, trial() as journal:
        scene = data.scenes.new("Euler Unflip")
        scene.world = data.worlds.new("Euler Unflip")
        scene.render.fps = like.render.fps
        scene.render.fps_base = like.render.fps_base
        scene.frame_end = like.frame_end
        scene.frame_start = like.frame_start
        scene.camera = like.camera
        # What counts its users is let go of by hand, since freeing data outside the file counts nothing down.
        journal.set(scene, "active_clip", like.active_clip)
        for variable in variables:
            if variable.type == "SINGLE_PROP":
                retarget(journal, variable.targets[0], scene)
        if variables:
            _animate_like(journal, scene, like, paths)
        yield Scratch(scene, like, paths)


@contextmanager
def editing_drivers(scene: Any = None) -> Iterator[None]:
    """Make the scratch `scene`, or an empty one, the context's scene while drivers are edited.

    Any edit of a driver has a window play the context's scene again soon after, which drops its unkeyed poses.
    """
    with ExitStack() as cleanup:
        scene = scene or cleanup.enter_context(temp_data()).scenes.new("Euler Unflip")
        cleanup.enter_context(bpy.context.temp_override(scene=scene))
        yield


def _animate_like(journal: Journal, scene: Any, like: Any, paths: set[str]) -> None:
    """Give the scratch `scene` the custom properties, drivers and action of the user's scene `like`."""
    for name, value in like.items():
        if isinstance(value, int | float) or hasattr(value, "to_list"):
            scene[name] = value
    for path in paths:
        _touch(scene, path)
    animation = scene.animation_data_create()
    with editing_drivers(scene):
        for fcurve in drivers_of(like):
            animation.drivers.from_existing(src_driver=fcurve)
    if clip := clip_of(like.animation_data):
        journal.set(animation, "action", clip.action)
        if clip.slot:
            animation.action_slot = clip.slot


def _touch(scene: Any, path: str) -> None:
    """Resolve a path once, since an add-on's property group comes into being when it is first asked for."""
    with suppress(ValueError):
        scene.path_resolve(path)


def _without_index(path: str) -> str:
    return _INDEX.sub("", path)
