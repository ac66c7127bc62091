"""What turns an object or a bone, other than its own keys."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .blocks import drivers_of
from .targets import Target, bone_in, constraints_of, expand

SOLVERS = ("IK", "SPLINE_IK")


@dataclass(frozen=True)
class Suspect:
    """A constraint or a driver of `owner`. `name` is the constraint's name, or the driver's path."""

    owner: Target
    name: str
    channel: int | None = None  # Of a driver.

    @property
    def constraint(self) -> Any:
        return self.owner.owner.constraints[self.name] if self.channel is None else None

    @property
    def fcurve(self) -> Any:
        """Of a driver."""
        return self.owner.object.animation_data.drivers.find(self.name, index=self.channel)


def chain_of(solver: Suspect) -> list[Target]:
    """The bones that an IK or Spline IK constraint turns, its first bone last."""
    bone, constraint = solver.owner.owner, solver.constraint
    if solver.owner.bone is None:
        return []
    bones = [bone, *bone.parent_recursive][0 if getattr(constraint, "use_tail", True) else 1 :]
    return [Target(solver.owner.object, each.name) for each in bones[: constraint.chain_count or None]]


def target_at(block: Any, bone: str | None) -> Target | None:
    if block is None or block.id_type != "OBJECT":
        return None
    return Target(block, bone if block.pose and bone and bone in block.pose.bones else None)


def read_by(driver: Any) -> Iterator[Target]:
    for source in (source for variable in driver.variables for source in variable.targets):
        yield from filter(None, [target_at(source.id, source.bone_target or bone_in(source.data_path))])


def followed_by(targets: Iterable[Target]) -> list[Any]:
    """The targets' objects, and all objects that those follow."""
    found: dict[Any, None] = {}
    waiting = deque(dict.fromkeys(target.object for target in targets))
    while waiting:
        if (obj := waiting.popleft()) not in found:
            found[obj] = None
            holders = [
                each for constraint in constraints_of(obj) for each in getattr(constraint, "targets", [constraint])
            ]
            others = [
                obj.parent,
                *(getattr(each, name, None) for each in holders for name in ("target", "pole_target")),
            ]
            others += [source.object for fcurve in drivers_of(obj) for source in read_by(fcurve.driver)]
            waiting += [other for other in dict.fromkeys(others) if other and other.id_type == "OBJECT"]
    return list(found)


class Influences:
    """Answers for one call of the API."""

    def __init__(self) -> None:
        self._rigs: dict[Any, _Rig] = {}
        self._sources: dict[Target, set[Target]] = {}
        self._upstream: dict[Target, set[Target]] = {}

    def suspects(self, target: Target) -> list[Suspect]:
        """Those that act last come first."""
        rig = self._rig(target.object)
        own = [Suspect(target, c.name) for c in reversed(target.constraints) if c.type not in SOLVERS]
        return rig.solvers.get(target, []) + own + rig.drivers.get(target, [])

    def sources(self, target: Target) -> set[Target]:
        """All that the target follows directly."""
        if target not in self._sources:
            self._sources[target] = self._find_sources(target)
        return self._sources[target]

    def _find_sources(self, target: Target) -> set[Target]:
        obj = target.object
        if target.bone is None:
            found = {target_at(obj.parent, obj.parent_bone if obj.parent_type == "BONE" else "")}
        else:
            found = {Target(obj, target.owner.parent and target.owner.parent.name)}
        for suspect in self.suspects(target):
            if constraint := suspect.constraint:
                found |= {
                    target_at(getattr(constraint, "pole_target", None), getattr(constraint, "pole_subtarget", ""))
                }
                holders = getattr(constraint, "targets", [constraint])
                found |= {target_at(getattr(each, "target", None), getattr(each, "subtarget", "")) for each in holders}
            else:
                found |= set(read_by(suspect.fcurve.driver))
        return {source for source in found if source and source != target}

    def upstream(self, target: Target) -> set[Target]:
        """All that the target follows, directly or not."""
        if target not in self._upstream:
            found: set[Target] = set()
            waiting = [target]
            while waiting:
                new = self.sources(waiting.pop()) - found
                found |= new
                waiting += new
            self._upstream[target] = found - {target}
        return self._upstream[target]

    def _rig(self, obj: Any) -> "_Rig":
        return self._rigs.setdefault(obj, _Rig(obj))


@dataclass(frozen=True)
class _Rig:
    obj: Any

    @cached_property
    def solvers(self) -> dict[Target, list[Suspect]]:
        found: dict[Target, list[Suspect]] = {}
        for solver in (Suspect(t, c.name) for t in expand(self.obj) for c in t.constraints if c.type in SOLVERS):
            for bone in chain_of(solver):
                found.setdefault(bone, []).append(solver)
        return found

    @cached_property
    def drivers(self) -> dict[Target, list[Suspect]]:
        found: dict[Target, list[Suspect]] = {}
        for fcurve in drivers_of(self.obj):
            if target := target_at(self.obj, bone_in(fcurve.data_path)):
                found.setdefault(target, []).append(Suspect(target, fcurve.data_path, fcurve.array_index))
        return found
