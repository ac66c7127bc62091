"""What the proof plays: the timeline, and then each changed action that the timeline may not show."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..core.rotation.forms import Array
from ..scene.animation.actions import Clip
from ..scene.animation.bindings import users_of
from ..scene.animation.timing import stretch_of
from ..scene.animation.uses import Use
from ..scene.playback.sampler import SceneSampler, staged
from ..scene.playback.temporary_edits import can_play_alone, playing_alone
from ..scene.rig.targets import Target
from .dependents import Watched
from .plans import Job, Rewrite


class Solo(NamedTuple):
    """An object that plays one clip alone."""

    object: Any
    clip: Clip


class PlayedRewrite(NamedTuple):
    """One place that plays rewritten curves, and the moments at which it does."""

    rewrite: Rewrite
    target: Target
    use: Use
    when: Array


@dataclass(frozen=True)
class SampleTimes:
    """Each has a time, and a take: its place in `solos`, where None is the timeline."""

    times: Array
    takes: Array
    solos: list[Solo | None]

    @classmethod
    def of(cls, times: dict[Solo | None, Array]) -> "SampleTimes":
        takes = np.arange(len(times)).repeat([len(own) for own in times.values()])
        return cls(np.concatenate(list(times.values())), takes, list(times))

    def __len__(self) -> int:
        return len(self.times)

    def only(self, chosen: Array | slice) -> "SampleTimes":
        return SampleTimes(self.times[chosen], self.takes[chosen], self.solos)

    def find(self, solo: Solo | None, times: Array) -> Array:
        """The places of these moments of one take."""
        own = np.flatnonzero(self.takes == self.solos.index(solo))
        return own[np.searchsorted(self.times[own], times)]

    def place(self, moment: int, scene: Any) -> str:
        """Such as "on frame 12"."""
        solo, time = self.solos[self.takes[moment]], self.times[moment]
        if solo:
            return f'on frame {round(time, 2):g} of "{solo.clip.name}"'
        return f"on frame {round(time * stretch_of(scene), 2):g}"

    def showings(self, job: Job) -> Iterator[PlayedRewrite]:
        for rewrite, target, use in job.played:
            silenced = [n for n, solo in enumerate(self.solos) if solo and solo.object == target.object]
            yield PlayedRewrite(rewrite, target, use, ~np.isin(self.takes, silenced) | use.in_constraint)
        for rewrite, target, solo in solos_of(job):
            if solo in self.solos:
                yield PlayedRewrite(rewrite, target, Use(solo.clip), self.takes == self.solos.index(solo))

    def play(self, scene: Any, watched: Watched) -> Generator[SceneSampler, None, None]:
        """The stage at each moment in turn. Close it before anything is written."""
        for take in dict.fromkeys(self.takes.tolist()):
            solo = self.solos[take]
            with playing_alone(*solo) if solo else nullcontext(), staged(scene, *watched) as sampler:
                for time in self.times[self.takes == take].tolist():
                    sampler.go(time)
                    yield sampler


def solos_of(job: Job) -> Iterable[tuple[Rewrite, Target, Solo]]:
    """The rewritten clips that are unassigned, or in a strip, where a mute or another strip may hide them."""
    for rewrite in job.rewrites:
        for user in users_of(rewrite.binding, job.uses):
            obj = user.target.object
            own = [use for use in job.uses.of(obj, "ALL") if use.clip == user.clip and not use.in_constraint]
            if own and all(use.strip or not use.plays for use in own) and can_play_alone(obj):
                yield rewrite, user.target, Solo(obj, user.clip)
