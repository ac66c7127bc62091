"""What turns an object or a bone, other than its own keys."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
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


def parent_of(target: Target) -> Target | None:
    obj = target.object
    if target.bone is None:
        return target_at(obj.parent, obj.parent_bone if obj.parent_type == "BONE" else "")
    return Target(obj, target.owner.parent and target.owner.parent.name)


def path_of(target: Target) -> Any:
    """The curve that carries and turns an object as its parent, or None."""
    parent = target.object.parent if target.bone is None and target.object.parent_type == "OBJECT" else None
    return (
        parent if parent and parent.type == "CURVE" and parent.data.use_path and parent.data.use_path_follow else None
    )


def bends(obj: Any) -> list[Target]:
    """Its B-bones."""
    return _posed(obj, (bone for bone in obj.data.bones if bone.bbone_segments > 1)) if obj.pose else []


def handles_of(bend: Target) -> list[Target]:
    """The bones that shape a B-bone's ends, the far one first."""
    bone = bend.owner.bone
    if bone.bbone_segments == 1:
        return []
    start, end = bone.bbone_custom_handle_start, bone.bbone_custom_handle_end
    if bone.bbone_handle_type_start == "AUTO":
        start = bone.parent if bone.use_connect else None
    if bone.bbone_handle_type_end == "AUTO":
        end = bend.owner.child
    return _posed(bend.object, filter(None, (end, start)))


def _posed(obj: Any, bones: Iterable[Any]) -> list[Target]:
    """A bone that is renamed in Edit Mode has its old name in the armature, and its new one in the pose."""
    return [target for bone in bones if (target := Target(obj, bone.name)).owner]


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
        self._followers: dict[Any, dict[Target, set[Target]]] = {}

    def suspects(self, target: Target) -> list[Suspect]:
        """Those that act last come first."""
        rig = self._rig(target.object)
        own = [Suspect(target, c.name) for c in reversed(target.constraints) if c.type not in SOLVERS]
        return rig.solvers.get(target, []) + own + rig.drivers.get(target, [])

    def solved(self, obj: Any) -> list[Target]:
        """Its bones that IK or Spline IK turns."""
        return list(self._rig(obj).solvers)

    def sources(self, target: Target) -> set[Target]:
        """All that the target follows directly."""
        if target not in self._sources:
            self._sources[target] = self._find_sources(target)
        return self._sources[target]

    def _find_sources(self, target: Target) -> set[Target]:
        found = {parent_of(target)}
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
            self._upstream[target] = _reached(target, self.sources)
        return self._upstream[target]

    def shaping(self, bend: Target) -> set[Target]:
        """A B-bone itself, its handles, and all that those follow."""
        direct = {bend, *handles_of(bend)}
        return direct.union(*map(self.upstream, direct))

    def downstream(self, target: Target, scene: Any) -> set[Target]:
        """All in the scene that follows the target, directly or not."""
        if scene not in self._followers:
            followers = self._followers[scene] = {}
            for node in expand(dict.fromkeys([*scene.objects, target.object])):
                for source in self.sources(node):
                    followers.setdefault(source, set()).add(node)
        return _reached(target, lambda node: self._followers[scene].get(node, set()))

    def _rig(self, obj: Any) -> "_Rig":
        if obj not in self._rigs:
            self._rigs[obj] = _Rig(obj)
        return self._rigs[obj]


def _reached(start: Target, neighbours: Callable[[Target], set[Target]]) -> set[Target]:
    found: set[Target] = set()
    waiting = [start]
    while waiting:
        new = neighbours(waiting.pop()) - found
        found |= new
        waiting += new
    return found - {start}


@dataclass(frozen=True)
class _Rig:
    obj: Any

    @cached_property
    def solvers(self) -> dict[Target, list[Suspect]]:
        found: dict[Target, list[Suspect]] = {}
        for constraint in (each for each in constraints_of(self.obj) if each.type in SOLVERS):
            solver = Suspect(Target(self.obj, bone_in(constraint.path_from_id())), constraint.name)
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
