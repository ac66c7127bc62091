"""The proof: write the jobs, have Blender play the result, and take back those that moved something."""

from collections.abc import Sequence
from typing import Any

from ..scene.animation.actions import Clip, clip_of
from ..scene.animation.uses import Uses
from ..scene.journal import Journal
from ..scene.raw_memory import can_assign_action
from ..scene.rig.targets import expand
from .baseline import Baseline, Moved
from .brief import can_be_brief, holds_briefly
from .dependents import Dependents
from .mends import MendBaseline
from .plans import Job
from .sample_times import times_to_prove

_RUN_UP = 2  # Moments played before the one in question, for switches that act late.


class Proof:
    """Writes jobs and proves them. `written` gets the jobs that stand, and `refused` the reasons of the others."""

    def __init__(self, journal: Journal, uses: Uses) -> None:
        self._journal, self._uses, self._dependents = journal, uses, Dependents(uses)
        self.written: dict[Job, Journal] = {}
        self.refused: dict[Job, str] = {}
        self._on_trial: list[Job] = []
        self._mend_baseline: MendBaseline | None = None

    def carry_out(self, jobs: Sequence[Job], force: bool) -> str | None:
        """Write the jobs, and take back those that move something. With `force`, keep all and return what moved."""
        if not force:
            jobs = self._without_blind_spots(jobs)
        jobs, forced = self._vet_mends(jobs, force)
        unproven = self._needing_no_proof(jobs)
        for job in unproven:
            self.written[job] = self._write(job)
        jobs = [job for job in jobs if job not in self.written]
        if not jobs or (not self.written and self._passes_brief_proof(jobs)):
            return forced
        baseline = self._baseline_of(jobs)
        self._try(jobs)
        moved = baseline.what_moved(jobs)
        if moved:
            self._take_back(jobs)
            baseline.ignore_what_is_random()
            self._try(jobs)
            moved = baseline.what_moved(jobs)
        if force:
            return moved.text if moved else forced
        self._refuse_culprits(baseline, moved)
        self._prove_overshadowed(baseline)
        self._prove_mends_again()
        return None

    def _passes_brief_proof(self, jobs: Sequence[Job]) -> bool:
        """Return whether the brief proof clears a single job, which then stays written."""
        if len(jobs) > 1 or not can_be_brief(jobs[0], self._uses):
            return False
        if holds_briefly(jobs[0], lambda: self._try(jobs)):
            return True
        self._take_back(jobs)
        return False

    def _needing_no_proof(self, jobs: Sequence[Job]) -> list[Job]:
        """Return the jobs that wake stranded keys, and those whose curves play straight into their objects."""
        plain = {obj for obj in _objects(jobs) if self._dependents.is_plain(obj)}
        return [job for job in jobs if job.wakes_keys or (not job.has_modifiers and _objects([job]) <= plain)]

    def _without_blind_spots(self, jobs: Sequence[Job]) -> list[Job]:
        """Refuse the jobs whose effect playback cannot show, and return the others."""
        blind = {obj: self._dependents.blind_spot(obj) for obj in _objects(jobs)}
        for job in jobs:
            reasons = [blind[target.object] for target in job.targets]
            if (clip := _unplayable_clip(job)) and not self._needing_no_proof([job]):
                reasons.append(f'"{clip.name}" cannot be played on its own in this version of Blender')
            if reason := next(filter(None, reasons), None):
                self.refused[job] = f"it cannot be proven: {reason}"
        return [job for job in jobs if job not in self.refused]

    def _vet_mends(self, jobs: Sequence[Job], force: bool) -> tuple[Sequence[Job], str | None]:
        """Return the jobs without the mends that spoil smooth motion; with `force`, all and what they spoil."""
        mends = [job for job in jobs if job.mends]
        if not mends:
            return jobs, None
        baseline = self._mend_baseline = MendBaseline(mends, self._dependents.of(_objects(mends)))
        if force:
            self._try(mends)
            moved = baseline.what_moved(mends)
            self._take_back(mends)
            return jobs, moved.text if moved else None
        self._bisect([baseline], mends)
        self._take_back(list(self._on_trial))
        return [job for job in jobs if job not in self.refused], None

    def _prove_mends_again(self) -> None:
        """Prove the written mends once more after a refusal, since two may be right only together."""
        mends = [job for job in self.written if job.mends]
        if self._mend_baseline and mends and self.refused and (moved := self._mend_baseline.what_moved(mends)):
            for job in reversed(mends):
                self.written.pop(job).take_back()
                self.refused[job] = moved.text

    def _baseline_of(self, jobs: Sequence[Job]) -> Baseline:
        watched = self._dependents.of(_objects(jobs))
        nodes = len(expand(watched.objects)) + len(watched.values)
        return Baseline(jobs, watched, times_to_prove(jobs, watched.objects, nodes, self._uses))

    def _refuse_culprits(self, baseline: Baseline, moved: Moved | None) -> None:
        """Refuse the jobs to blame at the first moment at which something moves, until nothing does."""
        while moved:
            suspects = list(self._on_trial)
            self._take_back(suspects)
            narrow = baseline.only(slice(max(moved.moment - _RUN_UP, 0), moved.moment + 1), suspects)
            self._bisect([narrow, baseline], suspects)
            if self._on_trial == suspects:  # It takes a longer run-up to show.
                self._take_back(suspects)
                self._bisect([baseline], suspects)
                return
            moved = baseline.what_moved(self._on_trial) if self._on_trial else None

    def _bisect(self, baselines: Sequence[Baseline | MendBaseline], jobs: list[Job]) -> None:
        """Write those `jobs` that move nothing against the first baseline, halving them to find the others."""
        self._try(jobs)
        if not (moved := baselines[0].what_moved(self._on_trial)):
            return
        self._take_back(jobs)
        if len(jobs) > 1:
            self._bisect(baselines, jobs[: len(jobs) // 2])
            self._bisect(baselines, jobs[len(jobs) // 2 :])
        elif not moved.exact and (closer := jobs[0].closer()):
            for baseline in baselines:
                if isinstance(baseline, Baseline):
                    baseline.expect(closer)
            self._bisect(baselines, [closer])
        else:
            self.refused[jobs[0]] = moved.text

    def _prove_overshadowed(self, baseline: Baseline) -> None:
        """Prove separately each job whose moments mostly lie inside other jobs' repairs, where anything may move."""
        jobs = list(self._on_trial)
        if len(jobs) < 2 or not any(rewrite.edits for job in jobs for rewrite in job.rewrites):
            return
        shared = baseline.sharp(jobs).sum()
        unseen = {job: own for job in jobs if (own := baseline.sharp([job])).sum() > 2 * shared}
        self._take_back(jobs if unseen else [])
        # Jobs that are sharp at the same moments, as baked ones are, do not stand in each other's way.
        groups: dict[bytes, list[Job]] = {}
        for job, own in unseen.items():
            groups.setdefault(own.tobytes(), []).append(job)
        for group in groups.values():
            alone = baseline.only(unseen[group[0]], group)
            self._bisect([alone], group)
            self._take_back(list(self._on_trial))
        if unseen:
            rest = [job for job in jobs if job not in self.refused]
            self._try(rest)
            self._refuse_culprits(baseline, baseline.what_moved(rest) if rest and rest != jobs else None)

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


def _unplayable_clip(job: Job) -> Clip | None:
    """Return a rewritten clip that has to be played on its own, if this Blender's memory layout forbids that."""
    for obj in _objects([job]):
        inactive = {use.clip for use in job.uses.of(obj, "ALL") if not use.in_constraint}
        inactive -= {clip_of(obj.animation_data)}
        for rewrite in job.rewrites:
            if rewrite.binding.clip in inactive and not can_assign_action():
                return rewrite.binding.clip
    return None
