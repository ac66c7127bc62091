"""Random rigs under smooth hand keys, with the constraints of an ordinary character. Plain bpy only."""

import bpy
import numpy as np
import rigs
from mathutils import Euler
from situations import read_angle

LAST_FRAME = 72
BONES = "abcdef"
KINDS = (
    *("COPY_ROTATION", "COPY_ROTATION", "COPY_TRANSFORMS", "LIMIT_ROTATION", "COPY_SCALE", "CHILD_OF"),
    *("DAMPED_TRACK", "STRETCH_TO", "TRACK_TO", "LOCKED_TRACK", "IK", "IK"),
)


class SmoothRig:
    """Two chains of three bones. The second follows the first, and two empties."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        rigs.reset()
        bpy.context.scene.frame_end = LAST_FRAME
        self.swing = self.pick([0.15, 0.4, 0.8, 1.3])
        self.rig = self.build_bones()
        self.empties = [rigs.empty(name) for name in ("Goal", "Pole")]
        self.objects = [self.rig, *self.empties]
        bones = list(self.rig.pose.bones)
        for empty in self.empties:
            empty.location = random.normal(size=3) * 1.5
            self.key(empty, "location", np.array(empty.location), 1.5 * self.swing)
        for owner in (*self.objects, *bones):
            if self.chance(0.6):
                self.key_rotation(owner)
            if self.chance(0.1):
                self.key(owner, "scale", np.ones(3), 0.4 * self.swing)
        for _ in range(random.integers(1, 4)):
            self.constrain(bones)
        if self.chance(0.2):
            fcurve = self.empties[1].driver_add("empty_display_size")
            read_angle(fcurve, self.pick(bones), "ROT_" + self.pick("XYZ"), self.pick(["XYZ", "SWING_TWIST_Y"]))
        self.evaluate_without_ik()
        bpy.context.view_layer.update()

    def evaluate_without_ik(self):
        """Have Blender measure each Stretch To's rest length, which it does once, in the first evaluation.

        Inside an IK chain the result depends on the order of Blender's threads, so one seed would give two rigs.
        """
        solvers = [each for each in self.rig.pose.bones[-1].constraints if each.type == "IK"]
        for solver in solvers:
            solver.target = None  # A muted solver would still make a chain of its bones.
        bpy.context.view_layer.update()
        for solver in solvers:
            solver.target = self.empties[0]

    def chance(self, share):
        return bool(self.random.random() < share)

    def pick(self, items):
        return items[self.random.integers(len(items))]

    def build_bones(self):
        rig = rigs.armature(list(BONES))
        bpy.ops.object.mode_set(mode="EDIT")
        bones = list(rig.data.edit_bones)
        for number, bone in enumerate(bones):
            bone.parent = bones[number - 1] if number % 3 else None
            bone.head = bone.parent.tail if bone.parent else self.random.normal(size=3)
            bone.tail = np.array(bone.head) + (0, 1, 0) + self.random.normal(size=3) * 0.3
            bone.roll, bone.use_connect = self.random.normal() * 0.5, bool(bone.parent)
            bone.bbone_segments = self.pick([1, 1, 1, 4])
            bone.inherit_scale = self.pick(["FULL"] * 4 + ["NONE", "ALIGNED", "AVERAGE", "FIX_SHEAR"])
            bone.use_inherit_rotation = self.chance(0.9)
        bpy.ops.object.mode_set(mode="OBJECT")
        return rig

    def walk(self, start, size):
        """Frames and values. Some poses are held."""
        frames = np.arange(self.random.integers(-3, 6), LAST_FRAME + 8, self.pick([6, 8, 12, 12, 17, 24]))
        steps = self.random.normal(size=(len(frames), 3)) * size * np.diff(frames)[0] / 17
        return frames, start + np.cumsum(steps * (self.random.random((len(frames), 1)) < 0.8), axis=0)

    def key(self, owner, name, start, size):
        self.insert(owner, name, *self.walk(start, size))

    def key_rotation(self, owner):
        owner.rotation_mode = self.pick(["XYZ", "YXZ", "ZXY", "QUATERNION"])
        frames, values = self.walk(np.zeros(3), self.swing * (self.random.random(3) < 0.7))
        if owner.rotation_mode == "QUATERNION":
            values = [Euler(angles).to_quaternion() for angles in values]
        self.insert(owner, rigs.property_of(owner.rotation_mode), frames, values)

    def insert(self, owner, name, frames, values):
        for frame, value in zip(frames.tolist(), values):
            setattr(owner, name, value)
            owner.keyframe_insert(name, frame=frame)

    def constrain(self, bones):
        kind, owner = self.pick(KINDS), self.pick(bones[3:])
        if kind == "IK":
            if any(each.type == "IK" for each in bones[-1].constraints):
                return
            solver = bones[-1].constraints.new("IK")
            solver.target, solver.chain_count = self.empties[0], self.pick([2, 3])
            solver.pole_target = self.empties[1] if self.chance(0.5) else None
            return
        constraint = owner.constraints.new(kind)
        constraint.influence = self.pick([1, 1, 0.5, 0.1])
        if kind == "LIMIT_ROTATION":
            constraint.owner_space = "LOCAL"
            for axis in "xyz":
                setattr(constraint, f"use_limit_{axis}", self.chance(0.6))
                setattr(constraint, f"min_{axis}", -self.random.uniform(0, 2))
                setattr(constraint, f"max_{axis}", self.random.uniform(0, 2))
        elif kind.startswith("COPY") or self.chance(0.5):
            constraint.target, constraint.subtarget = self.rig, self.pick(BONES[:3])
        else:
            constraint.target = self.pick(self.empties)
        if kind.startswith("COPY") and self.chance(0.7):
            constraint.owner_space = constraint.target_space = "LOCAL"
        if kind == "COPY_ROTATION":
            constraint.use_x, constraint.use_z = self.chance(0.7), self.chance(0.7)
            constraint.mix_mode = self.pick(["REPLACE", "ADD", "BEFORE"])
        if hasattr(constraint, "head_tail"):
            constraint.head_tail = self.pick([0, 0, 1])
        if self.chance(0.15):
            for frame, influence in ((20, 0), (self.pick([21, 30]), 1)):
                constraint.influence = influence
                constraint.keyframe_insert("influence", frame=frame)
