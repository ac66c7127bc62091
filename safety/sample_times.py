"""The moments at which the proof looks: on the timeline, and in each changed action that the timeline may not show."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..core.rotation.forms import Array
from ..core.steps import finished
from ..scene.animation.bindings import users_of
from ..scene.animation.keys import read_keys
from ..scene.animation.timing import scene_of, shown_span, stretch_of
from ..scene.animation.uses import Use, Uses
from ..scene.playback.sampler import SampleRequest, SceneSampler, Solo, Table
from ..scene.playback.solos import can_play_alone
from ..scene.rig.targets import TRANSFORMS, Target
from .plans import Job, Rewrite

# Bones and objects played in one pass, which keeps it to about a second. A frame costs as much as 20 of them.
_BUDGET, _A_FRAME = 100_000, 20
_FEWEST = 64
_INSIDE_A_FRAME = np.array([0.25, 0.5, 0.75])[:, None]
# A keyed switch of the NLA takes effect one evaluation late.
_AROUND_A_SWITCH = np.array([-1, 0, 1, 2])[:, None]


class PlayedRewrite(NamedTuple):
    """One place that plays rewritten curves, and the moments at which it does."""

    rewrite: Rewrite
    target: Target
    use: Use
    when: Array


@dataclass(frozen=True)
class SampleTimes:
    """Moments, each with an animation time, and the place in `solos` of what plays then. None is the timeline."""

    times: Array
    owners: Array
    solos: list[Solo | None]

    @classmethod
    def of(cls, times: dict[Solo | None, Array]) -> "SampleTimes":
        owners = np.arange(len(times)).repeat([len(own) for own in times.values()])
        return cls(np.concatenate(list(times.values())), owners, list(times))

    def __len__(self) -> int:
        return len(self.times)

    def only(self, chosen: Array | slice) -> "SampleTimes":
        return SampleTimes(self.times[chosen], self.owners[chosen], self.solos)

    def find(self, solo: Solo | None, times: Array) -> Array:
        """Return the rows of these times, of one clip alone or (for None) of the timeline."""
        own = np.flatnonzero(self.owners == self.solos.index(solo))
        return own[np.searchsorted(self.times[own], times)]

    def place(self, moment: int, scene: Any) -> str:
        """Return words for one moment, such as "on frame 12"."""
        solo, time = self.solos[self.owners[moment]], self.times[moment]
        if solo:
            return f'on frame {round(time, 2):g} of "{solo.clip.name}"'
        return f"on frame {round(time * stretch_of(scene), 2):g}"

    def showings(self, job: Job) -> Iterator[PlayedRewrite]:
        """Yield each place that plays the job's rewritten curves."""
        for rewrite, target, use in job.played:
            silenced = [n for n, solo in enumerate(self.solos) if solo and solo.object == target.object]
            yield PlayedRewrite(rewrite, target, use, ~np.isin(self.owners, silenced) | use.in_constraint)
        for rewrite, target, solo in solos_of(job):
            if solo in self.solos:
                yield PlayedRewrite(rewrite, target, Use(solo.clip), self.owners == self.solos.index(solo))

    def play(self, scene: Any, request: SampleRequest, extra: Callable[[SceneSampler], Any] | None = None) -> Table:
        """Return the table of all these moments, in their order."""
        tables = []
        for number in dict.fromkeys(self.owners.tolist()):
            solo = self.solos[number]
            with SceneSampler(scene, request, [solo] if solo else ()) as sampler:
                tables.append(finished(sampler.table(self.times[self.owners == number], extra)))
        return Table.joined(tables)


def solos_of(job: Job) -> Iterable[tuple[Rewrite, Target, Solo]]:
    """Yield the rewritten clips that the timeline may hide: those that are unassigned, or only in strips."""
    for rewrite in job.rewrites:
        for user in users_of(rewrite.binding, job.uses):
            obj = user.target.object
            own = [use for use in job.uses.of(obj, "ALL") if use.clip == user.clip and not use.in_constraint]
            if own and all(use.strip or not use.plays for use in own) and can_play_alone(obj):
                yield rewrite, user.target, Solo(obj, user.clip)


def times_to_prove(jobs: Sequence[Job], objects: list[Any], nodes: int, uses: Uses) -> SampleTimes:
    """Return the moments at which to prove these jobs. The timeline has one budget, and clips alone share another."""
    most = max(_BUDGET // (nodes + _A_FRAME), _FEWEST)
    played = [(rewrite, use) for job in jobs for rewrite, _, use in job.played if use.plays]
    times: dict[Solo | None, Array] = {None: _on_the_timeline(played, objects, most, uses)}
    alone: dict[Solo, list[Rewrite]] = {}
    for rewrite, _, solo in (found for job in jobs for found in solos_of(job)):
        alone.setdefault(solo, []).append(rewrite)
    for solo, rewrites in alone.items():
        times[solo] = _in_a_clip(rewrites, max(most // len(alone), _FEWEST))
    if any(rewrite.error for job in jobs for rewrite in job.rewrites):
        times = {solo: _with_subframes(own, most // len(times)) for solo, own in times.items()}
    return SampleTimes.of(times)


def _in_a_clip(rewrites: list[Rewrite], most: int) -> Array:
    keys = np.unique(np.concatenate([rewrite.before.times for rewrite in rewrites]))
    frames = _frames(keys[0], keys[-1], 1, most)
    return np.union1d(frames, _thinned(keys, most // 2))


def _with_subframes(times: Array, most: int) -> Array:
    """Return the times with quarter steps between them, if that makes no more than `most`."""
    inside = (times[:-1] + _INSIDE_A_FRAME * np.diff(times)).ravel()
    return np.union1d(times, inside.astype(np.float32)) if len(times) + len(inside) <= most else times


def _on_the_timeline(played: Iterable[tuple[Rewrite, Use]], objects: list[Any], most: int, uses: Uses) -> Array:
    """Return every frame and every key that changes; or if those are too many, an even share of each kind."""
    keys, repairs = [np.empty(0)], [np.empty(0)]
    for rewrite, use in played:
        keys.append(use.timing.first_times(rewrite.before.times))
        repairs += [use.timing.first_times(edit.before.times[edit.steps + 1]) for edit in rewrite.edits]
    scenes = {scene_of(obj) for obj in objects}
    strips = [use.strip for obj in objects for use in uses.of(obj, "USED") if use.strip]
    edges = np.array([edge for strip in strips for edge in (strip.frame_start, strip.frame_end)])
    ends = np.concatenate([*map(shown_span, scenes), edges, *keys])

    frames = [_frames(np.nanmin(ends), np.nanmax(ends), stretch_of(scene), most) for scene in scenes]
    frames += [_frames(*shown_span(scene), stretch_of(scene), most) for scene in scenes]
    switches = np.concatenate([edges, *_switch_times(uses)])
    kinds = [np.concatenate(frames), np.concatenate(keys), np.concatenate(repairs), switches.round() + _AROUND_A_SWITCH]
    kinds = [np.unique(times[np.isfinite(times)].astype(np.float32)).astype(float) for times in kinds]
    if len(everything := np.unique(np.concatenate(kinds))) <= most:
        return everything
    return np.unique(np.concatenate([_thinned(times, most // share) for times, share in zip(kinds, (3, 6, 6, 3))]))


def _frames(first: float, last: float, stretch: float, most: int) -> Array:
    first, last = np.floor(first * stretch), np.ceil(last * stretch)
    return np.linspace(first, last, int(min(last - first, most)) + 1).round() / stretch


def _switch_times(uses: Uses) -> Iterator[Array]:
    """Yield the times at which keys change anything but a transform: an influence, a mute, a custom property."""
    for use in (use for block in uses.blocks for use in uses.of(block, "USED")):
        fcurves = [
            f for path, found in use.clip.by_path.items() if not path.endswith(TRANSFORMS) for f in found.values()
        ]
        for timed, keys in [(True, read_keys(f)) for f in fcurves] + [
            (False, read_keys(f)) for f in (use.strip.fcurves if use.strip else ())
        ]:
            changes = np.flatnonzero(np.diff(keys["value"]))
            times = keys["time"][np.union1d(changes, changes + 1)].astype(float)
            yield use.timing.first_times(times) if timed else times


def _thinned(times: Array, most: int) -> Array:
    return times[np.linspace(0, len(times) - 1, min(most, len(times))).round().astype(int)]
