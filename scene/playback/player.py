"""The scratch scene that is set up now, and what has been read from it.

Setting one up takes as long as playing a dozen frames. So inside `one_scene` the samplers share it, and a frame that
has been read lately is not played again. Only one exists at a time.
"""

from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import bpy

from ...core import shortcuts
from ..animation.actions import Clip
from ..journal import Journal, trial
from ..rig.blocks import Value
from ..rig.dependencies import parent_of
from ..rig.targets import Target
from .scratch import editing_drivers, scratch_like
from .simulations import simulations_at_rest
from .solos import out_of_rest_position, playing_alone

_HANDLERS = ("frame_change_pre", "frame_change_post", "depsgraph_update_pre", "depsgraph_update_post")
_VARIABLES_A_DRIVER = 16  # Blender's search for a free name is slow among many.
_REMEMBERED_FRAMES = 128


class Solo(NamedTuple):
    """An object that plays one clip alone, in place of its active action and its NLA tracks."""

    object: Any
    clip: Clip


class Probe(NamedTuple):
    """The settings of a driver's Transform Channel variable, to sample what such a variable would read."""

    target: Target
    channel: str
    space: str
    rotation_mode: str


Wanted = dict[Target | Probe | Value, None]  # An ordered set.


class Player:
    """A scratch scene that plays what is `wanted` as `scene` would. Until it is closed, do not update that one."""

    def __init__(self, scene: Any, solos: tuple[Solo, ...], wanted: Wanted) -> None:
        self.scene, self.solos, self.wanted = scene, solos, wanted
        self.frames_played = 0
        self._time: float | None = None
        self._copies: dict[Any, Any] = {}
        self._readings: OrderedDict[float, dict[Any, Any]] = OrderedDict()
        with ExitStack() as cleanup:
            self._set_up(cleanup)
            self.close = cleanup.pop_all().close

    def _set_up(self, cleanup: ExitStack) -> None:
        for solo in self.solos:
            cleanup.enter_context(playing_alone(*solo))
        for name in _HANDLERS:
            handlers = getattr(bpy.app.handlers, name)
            cleanup.callback(handlers.extend, list(handlers))
            handlers.clear()
        cleanup.enter_context(simulations_at_rest())
        cleanup.enter_context(out_of_rest_position())
        self._scratch = scratch = cleanup.enter_context(scratch_like(self.scene))

        targets = [each for each in self.wanted if isinstance(each, Target)]
        probes = [each for each in self.wanted if isinstance(each, Probe)]
        values: list[Any] = [each for each in self.wanted if not isinstance(each, Target | Probe)]
        # A B-bone brings its handles and the drivers of its shape along only if one of its own settings is read.
        bends = (target for target in targets if target.bone and target.owner.bone.bbone_segments > 1)
        values += [(bend.object, f"{bend.prefix}bbone_rollout", 0) for bend in bends]
        with editing_drivers(scratch.scene):
            _pull(scratch.puller, [*values, *_without_parents(targets)])
            self.probed = {each: _probe(scratch.puller, f"probe {n}", each) for n, each in enumerate(probes)}

    def readings_at(self, time: float) -> dict[Any, Any]:
        """Return what has been read at a moment, for the caller to add to. Unshared, each visit plays it anew."""
        if not _now.is_shared:
            self._forget()
        readings = self._readings[time] = self._readings.pop(time, {})
        if len(self._readings) > _REMEMBERED_FRAMES:
            self._readings.popitem(last=False)
        return readings

    def evaluated(self, block: Any, time: float) -> Any:
        """Return the evaluated copy of a data-block at a moment of animation time."""
        if time != self._time:
            self._scratch.go(time)
            self._time, self._copies = time, {}
            self.frames_played += 1
        if block not in self._copies:
            self._copies[block] = block.evaluated_get(self._scratch.scene.view_layers[0].depsgraph)
        return self._copies[block]

    @contextmanager
    def edited(self, edit: "Edit") -> Iterator[None]:
        """Make an edit to the evaluated copies inside the context. If the player is closed meanwhile, they are gone."""
        journal, readings = Journal(), self._readings
        try:
            edit(journal, lambda block: self.evaluated(block, self._time or 0.0))
            self._forget()
            yield
        finally:
            if _now.player is self:
                journal.take_back()
                self._time, self._readings = None, readings

    def _forget(self) -> None:
        self._time, self._readings = None, OrderedDict()


Edit = Callable[[Journal, Callable[[Any], Any]], None]  # It edits the data-blocks that its second argument gives.


@dataclass
class _Now:
    player: Player | None = None
    is_shared: bool = False


_now = _Now()


def player_for(scene: Any, solos: tuple[Solo, ...], wanted: Wanted, known: Player | None) -> Player:
    """Return a player of all that is wanted: the present one, or else a new one. `known` is one that has it all."""
    player = _now.player
    if player and (player.scene, player.solos) == (scene, solos):
        if player is known or wanted.keys() <= player.wanted.keys():
            return player
        wanted = player.wanted | wanted
    close_player()
    _now.player = Player(scene, solos, wanted)
    return _now.player


def close_player(unless_shared: bool = False) -> None:
    if _now.player and not (unless_shared and _now.is_shared):
        player, _now.player = _now.player, None
        player.close()


@contextmanager
def one_scene(is_shared: bool = True) -> Iterator[None]:
    """Have the samplers inside the context share a scratch scene. Edit nothing meanwhile but through `played_with`.

    With False, sharing rests inside the context, so that anything may be edited.
    """
    was_shared = _now.is_shared
    if is_shared != was_shared:
        close_player()
    _now.is_shared = is_shared
    try:
        yield
    finally:
        _now.is_shared = was_shared
        if is_shared != was_shared:
            close_player()


@contextmanager
def played_with(edit: Edit, nodes: Iterable[Target] | None = None) -> Iterator[None]:
    """Make an edit that tags nothing inside the context. If it concerns only `nodes` that play, the scene stays up."""
    player = _now.player
    if player and (nodes is None or not player.wanted.keys() >= set(nodes)):
        close_player()
        player = None
    with trial() as journal, ExitStack() as cleanup:
        edit(journal, lambda block: block)
        cleanup.callback(_close_any_but, player)  # One that is set up meanwhile has the edit in its copies for good.
        if player:
            cleanup.enter_context(player.edited(edit))
        yield


def _close_any_but(player: Player | None) -> None:
    if _now.player is not player:
        close_player()


def _without_parents(targets: list[Target]) -> list[Target]:
    """Return the targets without the bones that a child brings along, since each one costs time on every frame."""
    parents = {parent_of(target) for target in targets if target.bone and shortcuts.allowed()}
    return [target for target in targets if target.bone is None or target not in parents]


def _pull(puller: Any, wanted: list[Target | Value]) -> None:
    """Add drivers that read these. Blender evaluates what a driver reads even if it is hidden, and no more of it."""
    for number, item in enumerate(wanted):
        if number % _VARIABLES_A_DRIVER == 0:
            driver = _new_driver(puller, f"pull {number}")
        variable = driver.variables.new()
        source = variable.targets[0]
        if isinstance(item, Target):
            variable.type = "TRANSFORMS"
            source.id, source.bone_target = item.object, item.bone or ""
        else:
            block, path, index = item
            source.id_type = block.id_type
            source.id, source.data_path = block, f"{path}[{index}]" if _is_array(block, path) else path


def _probe(puller: Any, name: str, probe: Probe) -> Value:
    variable = _new_driver(puller, name).variables.new()
    variable.type = "TRANSFORMS"
    source = variable.targets[0]
    source.id, source.bone_target = probe.target.object, probe.target.bone or ""
    source.transform_type, source.transform_space, source.rotation_mode = probe[1:]
    return puller, f'["{name}"]', 0


def _new_driver(puller: Any, name: str) -> Any:
    puller[name] = 0.0
    driver = puller.driver_add(f'["{name}"]').driver
    driver.type = "SUM"
    return driver


def _is_array(block: Any, path: str) -> bool:
    try:
        value = block.path_resolve(path)
    except ValueError:
        return False
    return hasattr(value, "__len__") and not isinstance(value, str | set)
