"""What the search for pops plays: the timeline of a scene, or one action alone."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil, floor
from typing import Any, TypeVar

import bpy

from ..core.names import matches
from ..scene.animation.cuts import Cuts, unmuted_uses
from ..scene.animation.keys import has_generated_keys
from ..scene.animation.timing import Span, scene_of, shown_span, stretch_of
from ..scene.animation.uses import Use, Uses
from ..scene.playback.sampler import SampleRequest, SceneSampler, Solo
from ..scene.playback.solos import can_play_alone
from ..scene.playback.unplayable import in_edit_mode
from ..scene.rig.dependencies import Dependencies, followed_by
from ..scene.rig.skins import Skins
from ..scene.rig.targets import Target, bone_in

T = TypeVar("T")
_FAR = 1_048_574  # Blender has no frames beyond.


@dataclass(frozen=True, eq=False)
class Timeline:
    """Some targets as they play in a scene, or with `solos` in one action alone.

    `frames` are the scene's or the action's, less the first: those on which a pop may end.
    """

    scene: Any
    frames: range
    targets: list[Target]
    uses: Uses
    dependencies: Dependencies
    solos: tuple[Solo, ...] = ()
    between_frames: frozenset[int] = frozenset()  # The steps to these frames are searched for spins too.

    @property
    def action(self) -> str | None:
        return self.solos[0].clip.name if self.solos else None

    @cached_property
    def stretch(self) -> float:
        """Frames of this timeline for each frame of animation time."""
        return 1.0 if self.solos else stretch_of(self.scene)

    @cached_property
    def target_set(self) -> set[Target]:
        return set(self.targets)

    @cached_property
    def objects(self) -> list[Any]:
        """The targets' objects, and all that those follow."""
        return followed_by(self.targets)

    @cached_property
    def cuts(self) -> Cuts:
        return Cuts(None if self.solos else self.scene, self.playing)

    @cached_property
    def cured(self) -> set[Target]:
        """The nodes that have Generated keys, as a cure sets them."""
        fcurves = ((obj, fcurve) for obj in self.objects for use in self.playing(obj) for fcurve in use.clip.fcurves)
        return {Target(obj, bone_in(fcurve.data_path)) for obj, fcurve in fcurves if has_generated_keys(fcurve)}

    @cached_property
    def skins(self) -> Skins:
        return Skins()

    def playing(self, block: Any) -> list[Use]:
        """Return the actions and strips that a data-block plays here."""
        alone = [Use(solo.clip) for solo in self.solos if solo.object == block]
        return alone or unmuted_uses(block, self.uses)

    def sampler(self, request: SampleRequest) -> SceneSampler:
        """Return a sampler that takes this timeline's frames."""
        return SceneSampler(self.scene, request, self.solos, self.stretch)

    def play(self, request: SampleRequest, frames: Iterable[float], read: Callable[[SceneSampler], T]) -> list[T]:
        """Play a few frames in a sampler of their own, and return what `read` gives on each."""
        with self.sampler(request) as sampler:
            return sampler.read(frames, read)


def scene_timelines(targets: list[Target], frame_range: Span | None, uses: Uses) -> Iterator[Timeline]:
    """Yield a timeline for the current scene, and one for each scene with targets that are not in that."""
    targets = _playable(targets)
    scenes = {obj: scene_of(obj) for obj in dict.fromkeys(target.object for target in targets)}
    for scene in dict.fromkeys(scenes.values()):
        own = [target for target in targets if scenes[target.object] == scene]
        yield _timeline_of(scene, own, frame_range, uses)


def other_scenes(targets: list[Target], uses: Uses) -> Iterator[Timeline]:
    """Yield a timeline for each further scene that holds some of the targets, and shows other frames of them."""
    for scene in bpy.data.scenes if len(bpy.data.scenes) > 1 else ():
        first, last = shown_span(scene)
        objects = set()
        for obj in {target.object for target in targets}.intersection(scene.objects):
            start, end = shown_span(scene_of(obj))
            if first < start or end < last:
                objects.add(obj)
        if own := _playable([target for target in targets if target.object in objects]):
            yield _timeline_of(scene, own, None, uses)


def _timeline_of(scene: Any, targets: list[Target], frame_range: Span | None, uses: Uses) -> Timeline:
    first, last = frame_range or (scene.frame_start + 1, scene.frame_end)
    return Timeline(scene, _whole(first, last), targets, uses, Dependencies())


def _playable(targets: list[Target]) -> list[Target]:
    """Return the targets without the bones of rigs in Edit Mode, which do not play."""
    edited = in_edit_mode(list({target.object for target in targets}))
    return [target for target in targets if target.bone is None or target.object not in edited]


def action_timelines(timeline: Timeline, frame_range: Span | None, names: Sequence[str] | None) -> Iterator[Timeline]:
    """Yield a timeline for each action of the targets' objects, alone. Other objects play their slots in it."""
    chosen = {target.object for target in timeline.targets}
    solos: dict[Any, dict[Any, list[Solo]]] = {}
    for obj in filter(can_play_alone, timeline.objects):
        for clip in dict.fromkeys(use.clip for use in timeline.uses.of(obj, "ALL") if not use.in_constraint):
            solos.setdefault(clip.action, {}).setdefault(obj, []).append(Solo(obj, clip))
    for action, by_object in solos.items():
        first, last = action.frame_range
        low, high = frame_range or (first, last)
        frames = _whole(max(first + 1, low), min(last, high))
        own = [target for target in timeline.targets if target.object in by_object]
        if chosen.isdisjoint(by_object) or not matches(action.name, names):
            continue
        for slot in range(max(map(len, by_object.values()))):
            together = tuple(found[min(slot, len(found) - 1)] for found in by_object.values())
            yield Timeline(timeline.scene, frames, own, timeline.uses, timeline.dependencies, together)


def _whole(first: float, last: float) -> range:
    return range(ceil(max(first, -_FAR)), floor(min(last, _FAR)) + 1)
