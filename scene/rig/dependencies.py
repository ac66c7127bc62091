"""What turns an object or a bone besides its own keys: parents, constraints, drivers and B-bone handles."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import bpy

from ...core.graph import reachable
from .blocks import drivers_of
from .targets import Target, bone_in, constraints_of, expand

SOLVERS = ("IK", "SPLINE_IK")


@dataclass(frozen=True)
class ConstraintOrDriver:
    """A constraint or a driver of `owner`. `name` is the constraint's name, or the driver's path."""

    owner: Target
    name: str
    channel: int | None = None  # Of a driver.

    @property
    def constraint(self) -> Any:
        return self.owner.owner.constraints[self.name] if self.channel is None else None

    @property
    def is_a_solver(self) -> bool:
        return self.channel is None and self.constraint.type in SOLVERS

    @property
    def fcurve(self) -> Any:
        """The driver's F-Curve."""
        return self.owner.object.animation_data.drivers.find(self.name, index=self.channel)


def chain_of(solver: ConstraintOrDriver) -> list[Target]:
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
    """Return the object's B-bones."""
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
    """Return the pose bones of these bones. One that has just been renamed in Edit Mode has none."""
    return [target for bone in bones if (target := Target(obj, bone.name)).owner]


def read_by(driver: Any) -> Iterator[Target]:
    for source in (source for variable in driver.variables for source in variable.targets):
        yield from filter(None, [target_at(source.id, source.bone_target or bone_in(source.data_path))])


def followed_by(targets: Iterable[Target]) -> list[Any]:
    """Return the targets' objects, and all objects that those follow."""
    return reachable((target.object for target in targets), _leaders_of)


def objects_behind(objects: Iterable[Any]) -> set[Any]:
    """Return these objects, and all that refer to one of them in any way, directly or not."""
    found = newest = set(objects)
    while newest:
        users = bpy.data.user_map(subset=list(newest), value_types={"OBJECT"}).values()
        newest = set().union(*users) - found
        found = found | newest
    return found


def _leaders_of(obj: Any) -> list[Any]:
    """Return the objects that an object or any of its bones follows directly. This is quicker than bone by bone."""
    found = [obj.parent]
    for constraint in constraints_of(obj):
        found += [block for block, _ in _targets_of(constraint)]
    for fcurve in drivers_of(obj):
        found += [source.object for source in read_by(fcurve.driver)]
    return [block for block in found if block and block.id_type == "OBJECT"]


def _targets_of(constraint: Any) -> Iterator[tuple[Any, str]]:
    """Yield each object that a constraint points at, with the name of its bone or vertex group."""
    for holder in getattr(constraint, "targets", [constraint]):
        yield getattr(holder, "target", None), getattr(holder, "subtarget", "")
    yield getattr(constraint, "pole_target", None), getattr(constraint, "pole_subtarget", "")
    if "CUSTOM" in (constraint.owner_space, constraint.target_space):
        yield constraint.space_object, constraint.space_subtarget


class Dependencies:
    """The graph of which objects and bones follow which, by parents, constraints and drivers.

    It remembers its answers, so make a new one after any edit.
    """

    def __init__(self) -> None:
        self._rigs: dict[Any, _Rig] = {}
        self._sources: dict[Target, set[Target]] = {}
        self._upstream: dict[Target, set[Target]] = {}
        self._followers: dict[Any, tuple[dict[Target, set[Target]], set[Any]]] = {}  # And the objects in that.
        self._scenes: dict[Any, set[Any]] = {}

    def mechanisms(self, target: Target) -> list[ConstraintOrDriver]:
        """Return the constraints, solvers and drivers that act on the target, the last to act first."""
        rig = self._rig(target.object)
        own = [ConstraintOrDriver(target, c.name) for c in reversed(target.constraints) if c.type not in SOLVERS]
        return rig.solvers.get(target, []) + own + rig.drivers.get(target, [])

    def solved(self, obj: Any) -> list[Target]:
        """Return the object's bones that IK or Spline IK turns."""
        return list(self._rig(obj).solvers)

    def sources(self, target: Target) -> set[Target]:
        """Return all that the target follows directly."""
        if target not in self._sources:
            found = {parent_of(target)}
            for mechanism in self.mechanisms(target):
                if constraint := mechanism.constraint:
                    found.update(target_at(block, bone) for block, bone in _targets_of(constraint))
                else:
                    found.update(read_by(mechanism.fcurve.driver))
            self._sources[target] = {source for source in found if source and source != target}
        return self._sources[target]

    def upstream(self, target: Target) -> set[Target]:
        """Return all that the target follows, directly or not."""
        if target not in self._upstream:
            self._upstream[target] = set(reachable([target], self.sources)[1:])
        return self._upstream[target]

    def shaping(self, bend: Target) -> set[Target]:
        """Return all that shapes a B-bone: itself, its handles, and all that those follow."""
        direct = {bend, *(handles_of(bend) if bend.bone else ())}
        return direct.union(*map(self.upstream, direct))

    def needed_to_play(self, targets: Iterable[Target]) -> set[Target]:
        """Return the targets, all that they follow, the handles that shape those, and the owners of their solvers."""

        def needs(node: Target) -> list[Target]:
            solvers = (mechanism.owner for mechanism in self.mechanisms(node))
            return [*self.sources(node), *solvers, *(handles_of(node) if node.bone else ())]

        return set(reachable(targets, needs))

    def moved_by(self, targets: Iterable[Target], scene: Any) -> set[Target]:
        """Return the targets, and all in the scene that follows one of them, directly or not."""
        targets = set(targets)
        followers, indexed = self._followers.setdefault(scene, ({}, set()))
        own = {target.object for target in targets}
        for obj in objects_behind(own) - indexed:
            nodes = expand(obj)
            if (obj in own or obj in self._objects_in(scene)) and not targets.issuperset(nodes):
                indexed.add(obj)
                for node in nodes:
                    for source in self.sources(node):
                        followers.setdefault(source, set()).add(node)
        return set(reachable(targets, lambda node: followers.get(node, ())))

    def _objects_in(self, scene: Any) -> set[Any]:
        if scene not in self._scenes:
            self._scenes[scene] = set(scene.objects)
        return self._scenes[scene]

    def changed_by(self, targets: Iterable[Target], scene: Any) -> set[Target]:
        """Return all that an edit of these targets can change: their solvers' chains, followers and B-bones too."""
        starts = set(targets)
        for target in list(starts):
            own = [ConstraintOrDriver(target, each.name) for each in target.constraints if each.type in SOLVERS]
            for solver in own + self._rig(target.object).solvers.get(target, []):
                starts.update(chain_of(solver))
        moved = self.moved_by(starts, scene)
        return moved.union(self.bent_by(moved))

    def bent_by(self, moved: set[Target]) -> list[Target]:
        """Return the B-bones that these shape, in the same objects. Give it the result of `moved_by`."""
        objects = {target.object for target in moved}
        return [bone for obj in objects for bone in bends(obj) if not moved.isdisjoint([bone, *handles_of(bone)])]

    def _rig(self, obj: Any) -> "_Rig":
        if obj not in self._rigs:
            self._rigs[obj] = _Rig(obj)
        return self._rigs[obj]


def with_followers(targets: list[Target]) -> list[Target]:
    """Return the targets, and after them all that they move in any scene, apart from linked objects."""
    dependencies, found = Dependencies(), set[Target]()
    for scene in bpy.data.scenes:
        objects = set(scene.objects)
        if own := [target for target in targets if target.object in objects]:
            found |= dependencies.changed_by(own, scene)
    followers = (target for target in found.difference(targets) if not target.object.library)
    return [*targets, *sorted(followers, key=lambda target: target.label)]


@dataclass(frozen=True)
class _Rig:
    obj: Any

    @cached_property
    def solvers(self) -> dict[Target, list[ConstraintOrDriver]]:
        found: dict[Target, list[ConstraintOrDriver]] = {}
        for constraint in (each for each in constraints_of(self.obj) if each.type in SOLVERS):
            solver = ConstraintOrDriver(Target(self.obj, bone_in(constraint.path_from_id())), constraint.name)
            for bone in chain_of(solver):
                found.setdefault(bone, []).append(solver)
        return found

    @cached_property
    def drivers(self) -> dict[Target, list[ConstraintOrDriver]]:
        found: dict[Target, list[ConstraintOrDriver]] = {}
        for fcurve in drivers_of(self.obj):
            if target := target_at(self.obj, bone_in(fcurve.data_path)):
                found.setdefault(target, []).append(ConstraintOrDriver(target, fcurve.data_path, fcurve.array_index))
        return found
