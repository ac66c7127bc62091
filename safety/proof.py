"""The proof: write the jobs, have Blender play the result, and take back those that moved something."""

from collections.abc import Sequence
from typing import Any

from ..scene.journal import Journal
from ..scene.targets import expand
from ..scene.uses import Uses
from .dependents import Dependents
from .moments import moments
from .plans import Job
from .witness import Moved, Witness

_RUN_UP = 2  # Moments played before the one in question, for switches that act late.


class Proof:
    """Afterwards `written` has the jobs that stand, and `refused` says what each of the others moved."""

    def __init__(self, journal: Journal, uses: Uses) -> None:
        self._journal, self._uses, self._dependents = journal, uses, Dependents(uses)
        self.written: dict[Job, Journal] = {}
        self.refused: dict[Job, str] = {}
        self._on_trial: list[Job] = []

    def carry_out(self, jobs: Sequence[Job], force: bool) -> str | None:
        """With `force` every job stands, and the result says what has moved."""
        plain = {obj: self._dependents.is_plain(obj) for obj in _objects(jobs)}
        unproven = [
            j for j in jobs if j.wakes_keys or (not j.has_modifiers and all(plain[t.object] for t in j.targets))
        ]
        for job in unproven:
            self.written[job] = self._write(job)
        jobs = [job for job in jobs if job not in self.written]
        if not jobs:
            return None
        witness = self._witness(jobs)
        self._try(jobs)
        moved = witness.what_moved(jobs)
        if moved:
            self._take_back(jobs)
            witness.ignore_what_is_random()
            self._try(jobs)
            moved = witness.what_moved(jobs)
        if force:
            return moved.text if moved else None
        self._weed(witness, moved)
        self._prove_overshadowed(witness)
        return None

    def _witness(self, jobs: Sequence[Job]) -> Witness:
        watched = self._dependents.of(_objects(jobs))
        played = [(rewrite, use) for job in jobs for rewrite, _, use in job.played if use.plays]
        nodes = len(expand(watched.objects)) + len(watched.values)
        return Witness(jobs, watched, moments(played, watched.objects, nodes, self._uses))

    def _weed(self, witness: Witness, moved: Moved | None) -> None:
        """Until nothing moves, find the jobs that are to blame at the first moment at which something does."""
        while moved:
            suspects = list(self._on_trial)
            self._take_back(suspects)
            narrow = witness.only(slice(max(moved.moment - _RUN_UP, 0), moved.moment + 1), suspects)
            self._sift([narrow, witness], suspects)
            if self._on_trial == suspects:  # It takes a longer run-up to show.
                self._take_back(suspects)
                self._sift([witness], suspects)
                return
            moved = witness.what_moved(self._on_trial) if self._on_trial else None

    def _sift(self, witnesses: list[Witness], jobs: list[Job]) -> None:
        """Write those of `jobs` that move nothing for the first witness, beside what is written already."""
        self._try(jobs)
        if not (moved := witnesses[0].what_moved(self._on_trial)):
            return
        self._take_back(jobs)
        if len(jobs) > 1:
            self._sift(witnesses, jobs[: len(jobs) // 2])
            self._sift(witnesses, jobs[len(jobs) // 2 :])
        elif not moved.exact and (closer := jobs[0].closer()):
            for witness in witnesses:
                witness.expect(closer)
            self._sift(witnesses, [closer])
        else:
            self.refused[jobs[0]] = moved.text

    def _prove_overshadowed(self, witness: Witness) -> None:
        """Inside one fix's repairs nothing can be said of the others. Those that this leaves unseen go alone."""
        jobs = list(self._on_trial)
        if len(jobs) < 2 or not any(rewrite.edits for job in jobs for rewrite in job.rewrites):
            return
        shared = witness.sharp(jobs).sum()
        unseen = {job: own for job in jobs if (own := witness.sharp([job])).sum() > 2 * shared}
        self._take_back(jobs if unseen else [])
        # Jobs that are sharp at the same moments, as baked ones are, do not stand in each other's way.
        groups: dict[bytes, list[Job]] = {}
        for job, own in unseen.items():
            groups.setdefault(own.tobytes(), []).append(job)
        for group in groups.values():
            alone = witness.only(unseen[group[0]], group)
            self._sift([alone], group)
            self._take_back(list(self._on_trial))
        if unseen:
            rest = [job for job in jobs if job not in self.refused]
            self._try(rest)
            self._weed(witness, witness.what_moved(rest) if rest and rest != jobs else None)

    def _write(self, job: Job) -> Journal:
        journal = self._journal.part()
        job.write(journal)
        return journal

    def _try(self, jobs: Sequence[Job]) -> None:
        for job in jobs:
            self.written[job] = self._write(job)
            self._on_trial.append(job)

    def _take_back(self, jobs: Sequence[Job]) -> None:
        for job in reversed(jobs):
            self.written.pop(job).take_back()
            self._on_trial.remove(job)


def _objects(jobs: Sequence[Job]) -> set[Any]:
    return {target.object for job in jobs for target in job.targets}
