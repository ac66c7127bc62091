"""Converting a library together with the shots that link it. Files that are joined by links are a *family*.

Nothing is replaced until every file of a family is saved under a temporary name, and each shot has been played against
the converted library. A converted shot holds its own modes and poses, so it plays with the old library too. In place
the shots go first, and so a run that is killed leaves all of them playing.

Of files that link each other, none can go first. They stay as they are, and so must the libraries that they link.
"""

from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any

from ..core.errors import UnflipError
from ..core.graph import reachable
from ..core.orders.ranking import OrderRank, choose_order, joined_ranks
from . import files
from .files import Shot
from .paths import for_blender
from .pool import Task
from .results import FileResult
from .runner import Runner, recording, saving


@dataclass(eq=False)
class LinkedFile:
    shot: Shot
    outcome: FileResult
    libraries: dict[str, "LinkedFile"] = field(default_factory=dict)  # By the path in its file.
    stamp: tuple[int, int] = (0, 0)
    final: Path | None = None
    trial: Path | None = None  # The same file, linking the trials of its libraries.
    modes: list[list[Any]] | None = None  # For AUTO: object, bone, and the order that suits the whole family.
    blocked: bool = False  # A target that had to follow its library was skipped.
    changes_shots: bool = False  # It, or a library of its own, is converted.
    partner: "LinkedFile | None" = None  # A library of its own that links it in turn.

    @property
    def is_ready(self) -> bool:
        return self.trial is not None and not self.outcome.error and not self.blocked


def convert(runner: Runner, shots: list[Shot], options: dict[str, Any]) -> None:
    members = {shot: LinkedFile(shot, FileResult(str(shot.source))) for shot in shots}
    unread: list[LinkedFile] = []
    if len(shots) > 1:
        runner.pool.run(deque(_find_libraries(runner, member, members, unread) for member in members.values()))
    for member in unread:
        runner.finish(member.shot, member.outcome)
    families = _joined([member for member in members.values() if member not in unread], lambda _library: True)
    for family in (family for family in families if len(family) > 1):
        _convert_family(runner, family, options, unread)
    runner.run([family[0].shot for family in families if len(family) == 1])


def _find_libraries(
    runner: Runner, member: LinkedFile, members: dict[Shot, LinkedFile], unread: list[LinkedFile]
) -> Task:
    with recording(member.outcome):
        try:
            request = runner.opening(member.shot)
        except (UnflipError, FileNotFoundError):  # It is no .blend file at all, so it links nothing.
            return
        reply = yield request | {"command": "libraries"}
        member.outcome.error = reply.get("error")
        linked = runner.linked(reply.get("libraries", []))
        for path in reply.get("untraced", []):  # The file will fail, and so hold back whatever that library may be.
            linked |= {str(shot.source): shot for shot in runner.namesakes(path)}
        member.libraries = {path: members[shot] for path, shot in linked.items() if shot != member.shot}
    if member.outcome.error:
        unread.append(member)


def _joined(members: list[LinkedFile], binds: Callable[[LinkedFile], bool]) -> list[list[LinkedFile]]:
    """Return the groups of files that are joined, directly or not, by links to libraries for which `binds` holds."""
    family_of = {member: [member] for member in members}
    for member in members:
        for library in member.libraries.values():
            if library in family_of and binds(library) and family_of[library] is not family_of[member]:
                family_of[library] += family_of[member]
                family_of.update(dict.fromkeys(family_of[member], family_of[library]))
    return list({id(family): family for family in family_of.values()}.values())


def _convert_family(
    runner: Runner, family: list[LinkedFile], options: dict[str, Any], unread: list[LinkedFile]
) -> None:
    linked = {member: _all_libraries(member, family) for member in family}
    earlier = {member: [each for each in linked[member] if member not in linked[each]] for member in family}
    for member in family:
        member.partner = next((each for each in member.libraries.values() if member in linked.get(each, ())), None)
    order = TopologicalSorter(earlier)
    order.prepare()
    if options["mode"] == "AUTO" and not options["action"]:
        _choose_orders(runner, family)
    with ExitStack() as cleanup:
        in_order: list[LinkedFile] = []
        while level := order.get_ready():
            tasks: deque[Task] = deque()
            for member in level:
                if member.outcome.error:
                    continue
                if member.partner:
                    tasks.append(_stage_unchanged(runner, member, earlier[member]))
                elif all(library.is_ready for library in member.libraries.values()):
                    tasks.append(_stage(runner, member, cleanup))
            runner.pool.run(tasks)
            in_order += level
            order.done(*level)
        for member in (member for member in family if member.outcome.changes):
            with recording(member.outcome):
                files.require_replaceable(member.shot, member.stamp)
        held = _obstacles(in_order, unread)
        ready = [member for member in in_order if member not in held]
        _deliver(runner, ready[::-1] if family[0].shot.in_place else ready)
    _hold_back(runner, held)


def _all_libraries(member: LinkedFile, family: list[LinkedFile]) -> list[LinkedFile]:
    """Return the files of the family that `member` links, directly or not."""
    found = set(reachable(member.libraries.values(), lambda library: library.libraries.values()))
    return [each for each in family if each in found]


def _obstacles(family: list[LinkedFile], unread: list[LinkedFile]) -> dict[LinkedFile, str]:
    """Return the files that have to stay as they are, and why. A library that does not change holds none back."""
    held: dict[LinkedFile, str] = {}
    for group in _joined(family, lambda library: library.changes_shots or not library.is_ready):
        unready = next((member for member in family if member in group and not member.is_ready), None)
        if unready:
            held |= dict.fromkeys(group, _circle(unready) or f"{unready.shot.source} cannot be converted with it")
        elif unread and len(group) > 1:
            held |= dict.fromkeys(group, f"{unread[0].shot.source} could not be read, and may link the same library")
    return held | {member: circle for member in family if (circle := _circle(member))}


def _circle(member: LinkedFile) -> str | None:
    return f"{member.shot.source} and {member.partner.shot.source} link each other" if member.partner else None


def _choose_orders(runner: Runner, family: list[LinkedFile]) -> None:
    """Set each file's `modes`: one rotation order for each of its targets, by its motion in all the files."""
    ranks: dict[tuple[LinkedFile, str, str | None], list[list[OrderRank]]] = {}
    current: dict[tuple[LinkedFile, str, str | None], str] = {}

    def rank(member: LinkedFile) -> Task:
        with recording(member.outcome):  # An error in the reply itself comes again when the file is converted.
            reply = yield runner.opening(member.shot) | {"command": "ranks"}
            for library, name, bone, mode, rows in reply.get("ranks", ()):
                if home := member.libraries.get(library) if library else member:
                    ranks.setdefault((home, name, bone), []).append([OrderRank(**row) for row in rows])
                    current.update({} if library else {(home, name, bone): mode})

    runner.pool.run(deque(map(rank, family)))
    for member in family:
        member.modes = []
    for (home, name, bone), mode in current.items():
        if (joined := joined_ranks(ranks[home, name, bone], mode)) and (order := choose_order(joined, mode)) != mode:
            assert home.modes is not None
            home.modes.append([name, bone, order])


def _stage(runner: Runner, member: LinkedFile, cleanup: ExitStack) -> Task:
    shot, libraries = member.shot, member.libraries
    assert shot.destination
    member.outcome = outcome = FileResult(str(shot.source))
    with recording(outcome):
        request, member.stamp = runner.opening(shot), files.stamp(shot.source)
        member.final = cleanup.enter_context(files.temporary(shot.destination))
        outputs = {path: for_blender(library.shot.destination or Path()) for path, library in libraries.items()}
        # With -o, the outputs that it links do not exist yet, and only the trial can be opened.
        request["final"] = (
            saving(member.final, {}, "exact") if shot.in_place or not libraries else saving(member.final, outputs, None)
        )
        if libraries:
            member.trial = cleanup.enter_context(files.temporary(shot.destination))
            trials = {path: str(library.trial) for path, library in libraries.items()}
            request["trial"] = saving(member.trial, trials, "close") | {"always": True}
        changes = {path: library.outcome.changes for path, library in libraries.items()}
        reply = yield request | {"library_changes": changes, "modes": member.modes}
        member.blocked = reply.pop("blocked", False)
        outcome.take(reply)
        member.changes_shots = bool(outcome.changes) or any(library.changes_shots for library in libraries.values())
        if not libraries:
            member.trial = member.final if outcome.changes else Path(request["source"])


def _stage_unchanged(runner: Runner, member: LinkedFile, libraries: list[LinkedFile]) -> Task:
    """Mark a file that stays as it is as ready for its shots, if it opens whole and none of its libraries changes."""
    with recording(member.outcome):
        request = runner.opening(member.shot)
        reply = yield request | {"command": "keep", "final": None}
        member.outcome.error = reply.get("error")
        if all(library.is_ready and not library.changes_shots for library in libraries):
            member.trial = Path(request["source"])


def _deliver(runner: Runner, members: list[LinkedFile]) -> None:
    failed = None
    for member in members:
        shot, outcome = member.shot, member.outcome
        with recording(outcome):
            if failed:
                outcome.error = f"Not saved, because {failed.shot.source} could not be"
            elif member.final and (outcome.changes or not shot.in_place):
                outcome.output, outcome.backup = files.deliver(shot, member.final, member.stamp)
        failed = failed or (member if outcome.error else None)
        runner.finish(shot, outcome)


def _hold_back(runner: Runner, reasons: dict[LinkedFile, str]) -> None:
    """Report the files in `reasons` as not converted. With -o they are copied, so that the output plays too."""
    for member in reasons:
        if member.outcome.error:
            runner.finish(member.shot, member.outcome)
    others = [member for member in reasons if not member.outcome.error]
    runner.run([member.shot for member in others], {"command": "keep"})
    for member in others:
        held = {"object": "All", "bone": None, "action": None, "reason": f"Not converted, because {reasons[member]}"}
        outcome = runner.outcomes[member.shot]
        if not outcome.error:
            outcome.skips = member.outcome.skips if member.blocked else [held]
