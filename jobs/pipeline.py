"""The second half of read → plan → vet → write → prove, which every change to keys goes through."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ..core.curves.tracks import Track
from ..core.report import Entry, Report
from ..core.steps import Steps
from ..safety.plans import Job
from ..safety.proof import Proof
from ..scene.animation.uses import Uses
from ..scene.journal import Journal
from ..scene.playback.unkeyed import unkeyed_kept


@dataclass(slots=True)
class Preview(Entry):
    """One track before and after. Each side has `mode`, its keys' `times`, and `values_at(frames)`."""

    channel: str
    before: Track
    after: Track


OnPreview = Callable[[Preview], None]


def carry_out(
    planned: Iterable[Job | None], uses: Uses, report: Report, force: bool, preview: OnPreview | None
) -> Steps[None]:
    """Plan the jobs, with pauses, and then write them in one go."""
    jobs = yield from gathered(planned)
    write_proven(jobs, uses, report, force, preview)


def gathered(planned: Iterable[Job | None]) -> Steps[list[Job]]:
    """Collect the planned jobs, with a place to pause after each job and at each None."""
    jobs = []
    for job in planned:
        if job:
            jobs.append(job)
        yield
    return jobs


def write_proven(
    jobs: list[Job], uses: Uses, report: Report, force: bool, preview: OnPreview | None, outer: Journal | None = None
) -> None:
    """Write vetted jobs, keep those that the proof lets stand, and enter both kinds in the report.

    An `outer` journal can still take them back afterwards. No pause may come before it closes.
    """
    if not jobs:
        return
    objects = {target.object for job in jobs for target in job.targets}
    actions = {rewrite.binding.clip.action for job in jobs for rewrite in job.rewrites}
    with unkeyed_kept(objects, actions, uses), outer.part() if outer else Journal() as journal:
        proof = Proof(journal, uses)
        report.moved = proof.carry_out(jobs, force)
        place = {job.targets[0]: number for number, job in reversed(list(enumerate(jobs)))}
        for job in sorted(proof.written, key=lambda job: place[job.targets[0]]):
            job.record(report)
            show(job, preview)
        for job, moved in proof.refused.items():
            job.refuse(report, f"taken back, because {moved}; bake what depends on it, or use Force")


def show(job: Job, preview: OnPreview | None) -> None:
    """Call `preview` with each track that a job rewrites."""
    if preview is None:
        return
    for rewrite in job.rewrites:
        binding = rewrite.binding
        names = binding.target.object.name, binding.target.bone, binding.clip.name, binding.name
        preview(Preview(*names, rewrite.before, rewrite.result))
