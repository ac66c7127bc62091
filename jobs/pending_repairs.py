"""Planning on keys as they will be once repaired, without leaving a repair written during a pause."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from ..core.steps import Steps, out_of_time
from ..safety.plans import Job
from ..scene.animation.uses import Uses
from ..scene.journal import trial
from ..scene.playback.unkeyed import unkeyed_kept
from ..scene.rig.targets import Target


class PendingRepairs:
    """Repairs that are planned but not written, which a conversion's planning writes on trial."""

    def __init__(self, repairs: Iterable[Job] = ()) -> None:
        self._repairs: dict[Target, list[Job]] = {}
        for job in repairs:
            for target in job.targets:
                self._repairs.setdefault(target, []).append(job)

    def can_try(self, targets: Iterable[Target]) -> bool:
        """Return whether the targets' repairs add no keys. Taking keys back may free curves that a plan holds."""
        rewrites = (rewrite for job in self._repairs_of(targets) for rewrite in job.rewrites)
        return not any(edit.keys_added for rewrite in rewrites for edit in rewrite.edits)

    @contextmanager
    def repaired(self, targets: Iterable[Target]) -> Iterator[None]:
        """Write the targets' repairs inside the context, and take them back at its end."""
        with trial() as journal:
            for job in self._repairs_of(targets):
                job.write(journal)
            yield

    def gathered(self, planned: Iterator[Job | None], uses: Uses) -> Steps[list[Job]]:
        """Collect the planned jobs, with pauses. Unkeyed poses that a trial drops are restored before each."""
        objects = {target.object for target in self._repairs}
        actions = {rewrite.binding.clip.action for job in self._repairs_of(self._repairs) for rewrite in job.rewrites}
        jobs = []
        while True:
            with unkeyed_kept(objects, actions, uses):
                for job in planned:
                    if job:
                        jobs.append(job)
                    if out_of_time():
                        break
                else:
                    return jobs
            yield

    def _repairs_of(self, targets: Iterable[Target]) -> list[Job]:
        return list(dict.fromkeys(job for target in targets for job in self._repairs.get(target, ())))
