"""Random scenes in which much can depend on how a rotation is written. Plain bpy only."""

import bpy
import numpy as np
import rigs
from judge import rotation
from support import MODES, ORDERS, assign, owners, push_down, read_the_scene, set_aside

FRAMES = range(1, 31)
AIMS = ("FOLLOW_PATH", "CLAMP_TO", "SPLINE_IK")
CONSTRAINTS = [item.identifier for item in bpy.types.Constraint.bl_rna.properties["type"].enum_items]
SKIPPED_SETTINGS = {"active", "show_expanded", "mute", "enabled", "owner_space", "target_space", "is_override_data"}


class Builder:
    """With `baked`, every frame has a key, so that a fix may change no frame at all."""

    def __init__(self, seed, baked):
        self.random, self.baked = np.random.default_rng(seed), baked
        self.spares = []
        rigs.reset()
        bpy.context.scene.frame_end = FRAMES[-1]
        self.rig = rigs.armature(["a", "b", "c"])
        self.objects = [self.rig, *(rigs.empty(f"Object {n}") for n in range(3))]
        self.owners = owners(self.objects)
        for owner in self.owners:
            owner.rotation_mode = self.pick([*MODES, "XYZ", "XYZ"])
            owner.location = self.random.normal(size=3) * (1 if owner == owner.id_data else 0.1)
            setattr(owner, rigs.property_of(owner.rotation_mode), self.motion(owner, 1)[0] * self.chance(0.6) + 1e-9)
            if owner.rotation_mode not in ORDERS and self.chance(0.7):
                setattr(owner, rigs.property_of(owner.rotation_mode), self.motion(owner, 1)[0])
        self.objects[2].parent = self.objects[1] if self.chance(0.3) else None
        for obj in self.objects:
            self.animate(obj)
        for _ in range(self.random.integers(0, 4)):
            self.constrain()
        for _ in range(self.random.choice([0, 0, 1, 2])):
            self.drive()
        if self.chance(0.3):
            self.cut_between_cameras()
        if self.chance(0.3):
            self.drive_from_the_scene()
        if self.chance(0.3):
            self.add_spare_action(self.pick(self.objects))
        self.rig.data.pose_position = "REST" if self.chance(0.2) else "POSE"

    def chance(self, share):
        return bool(self.random.random() < share)

    def pick(self, items):
        return items[self.random.integers(len(items))]

    def motion(self, owner, count):
        """Smooth, and written as a decomposition would write it."""
        random, mode = self.random, owner.rotation_mode
        speed = 0.12 if self.baked else 0.45
        angles = random.uniform(-3, 3, 3) + np.arange(count)[:, None] * random.uniform(-speed, speed, 3)
        poses = rotation(angles, "XYZ")
        if mode in ORDERS:
            return poses.as_euler(mode.lower())[:, [mode.index(axis) for axis in "XYZ"]]
        if mode == "QUATERNION":
            return poses.as_quat(canonical=True)[:, [3, 0, 1, 2]]
        return np.column_stack([poses.magnitude(), poses.as_rotvec() / poses.magnitude()[:, None]])

    def key(self, obj, chosen=None):
        count = self.random.integers(8, 25) if self.baked else self.random.integers(2, 6)
        frames = 1 + np.arange(count) * (1 if self.baked else 5)
        for owner in chosen or [o for o in owners([obj]) if self.chance(0.6)] or [obj]:
            values = self.motion(owner, count)
            partly = owner.rotation_mode in ORDERS and self.chance(0.25)
            for channel in self.random.permutation(values.shape[1])[: self.random.integers(1, 3) if partly else None]:
                rigs.key_channel(owner, int(channel), frames, values[:, channel])

    def animate(self, obj):
        for _ in range(self.random.choice([0, 0, 0, 1, 2])):
            self.key(obj)
            strip = push_down(
                obj, self.random.integers(-3, 15), extrapolation=self.pick(["HOLD", "HOLD_FORWARD", "NOTHING"])
            )
            strip.blend_type = self.pick(["REPLACE"] * 5 + ["ADD", "COMBINE", "SUBTRACT", "MULTIPLY"])
            strip.blend_in, strip.repeat = self.pick([0, 0, 0, 4]), self.pick([1, 1, 2])
            strip.use_reverse, strip.mute = self.chance(0.2), self.chance(0.1)
            strip.scale = 1 if self.baked else self.pick([1, 0.5, 1.3])
        if self.chance(0.15):
            self.key(obj)
            set_aside(obj)
        if self.chance(0.85):
            self.key(obj)
            animation = obj.animation_data
            animation.action_extrapolation = self.pick(["HOLD", "HOLD", "HOLD_FORWARD", "NOTHING"])
            animation.action_blend_type = self.pick(["REPLACE"] * 4 + ["ADD", "COMBINE"])
            if animation.nla_tracks and self.chance(0.3):
                # Blender leaves out of its graph what only a track that is muted just then animates.
                for owner in owners([obj]):
                    owner.keyframe_insert("scale", frame=1)
                self.switch(obj, self.pick(["animation_data.nla_tracks[0].mute", "animation_data.action_influence"]))

    def switch(self, obj, path):
        first, on = self.random.integers(2, 25), self.chance(0.5)
        for frame, value in ((1, on), (first, not on), (first + self.random.integers(2, 9), on)):
            if not (obj.animation_data and obj.animation_data.action):
                obj.keyframe_insert("location", frame=1)
            owner, _, name = path.rpartition(".")
            setattr(obj.path_resolve(owner), name, value if name != "action_influence" else 0.4 + 0.6 * value)
            obj.keyframe_insert(path, frame=frame)

    def constrain(self):
        """A constraint reads only what comes before its owner, so that there is no cycle."""
        at = self.random.integers(1, len(self.owners))
        owner, source, kind = self.owners[at], self.owners[self.random.integers(at)], self.pick(CONSTRAINTS)
        if kind in ("IK", "SPLINE_IK") and owner == owner.id_data:
            owner = self.rig.pose.bones["c"]
        if kind in ("IK", "SPLINE_IK"):
            if any(c.type in ("IK", "SPLINE_IK") for bone in self.rig.pose.bones for c in bone.constraints):
                return  # Two solvers on one chain never play the same twice.
            source = rigs.empty("Goal")
            source.location = self.random.normal(size=3)
        constraint = owner.constraints.new(kind)
        self.randomise(constraint)
        if kind == "IK" and not owner.parent:
            constraint.use_tail = True  # With no bone in its chain, Blender may pose the rig before it reads the keys.
        holder = constraint.targets.new() if kind == "ARMATURE" else constraint
        if kind in AIMS or kind in ("SHRINKWRAP", "GEOMETRY_ATTRIBUTE"):
            (bpy.ops.curve.primitive_bezier_circle_add if kind in AIMS else bpy.ops.mesh.primitive_cube_add)()
            holder.target = bpy.context.object
            holder.target.parent = source.id_data if source.id_data != owner.id_data and kind != "SPLINE_IK" else None
        elif kind == "ARMATURE":
            holder.target, holder.subtarget = self.rig, "a" if owner != self.rig.pose.bones["a"] else ""
        elif hasattr(holder, "target"):
            holder.target = source.id_data
            holder.subtarget = "" if source == source.id_data else source.name
        if kind == "ACTION":
            self.give_action(owner, constraint)
        if self.chance(0.25):
            self.switch(owner.id_data, constraint.path_from_id(self.pick(["mute", "influence"])))

    def give_action(self, owner, constraint):
        animation = owner.id_data.animation_data_create()
        active, slot = animation.action, getattr(animation, "action_slot", None)
        animation.action = None
        self.key(owner.id_data, [owner])
        own_slot = getattr(animation, "action_slot", None)
        constraint.action = set_aside(owner.id_data)
        constraint.frame_start, constraint.frame_end, constraint.min, constraint.max = 1, 8, -2, 2
        animation.action = active
        if own_slot:
            constraint.action_slot = own_slot
        if slot:
            animation.action_slot = slot

    def randomise(self, constraint):
        for item in constraint.bl_rna.properties:
            name = item.identifier
            if item.is_readonly or name in SKIPPED_SETTINGS or getattr(item, "is_array", False) or self.chance(0.6):
                continue
            if item.type == "BOOLEAN":
                setattr(constraint, name, self.chance(0.5))
            elif item.type == "ENUM" and len(item.enum_items) and name not in ("ik_type", "project_axis_space"):
                setattr(constraint, name, self.pick(item.enum_items).identifier)
            elif item.type == "FLOAT":
                setattr(constraint, name, self.random.uniform(0.2, 1) * (-1 if "min" in name else 1))

    def drive(self):
        source, follower = self.pick(self.owners), rigs.empty("Driven")
        driver = follower.driver_add(self.pick(["location", "rotation_euler"]), 2).driver
        driver.type = "SUM"
        variable = driver.variables.new()
        variable.type = self.pick(["SINGLE_PROP", "TRANSFORMS", "TRANSFORMS"])
        target = variable.targets[0]
        target.id = source.id_data
        if variable.type == "SINGLE_PROP":
            target.data_path = source.path_from_id(rigs.property_of(source.rotation_mode)) + "[2]"
        else:
            target.bone_target = "" if source == source.id_data else source.name
            target.transform_type = self.pick(["ROT_X", "ROT_Z", "LOC_Y"])
            target.rotation_mode = self.pick(["AUTO", "XYZ", "QUATERNION", "SWING_TWIST_Y"])
            target.transform_space = self.pick(["WORLD_SPACE", "LOCAL_SPACE", "TRANSFORM_SPACE"])

    def cut_between_cameras(self):
        scene = bpy.context.scene
        scene.camera, second = self.objects[1], self.pick(self.objects[2:])
        scene.timeline_markers.new("First", frame=1).camera = scene.camera
        scene.timeline_markers.new("Second", frame=self.random.integers(5, 25)).camera = second
        path = self.pick([f"camera.{rigs.property_of(second.rotation_mode)}[2]", "camera.location[0]"])
        read_the_scene(rigs.empty("Cut").driver_add("location", 2), path, self.chance(0.7))

    def drive_from_the_scene(self):
        """The frame, or a keyed property of the scene, switches something on that was off on the first frame."""
        scene, first = bpy.context.scene, self.random.integers(3, 25)
        # Blender does not wait for a driver on a Spline IK's influence, so that never plays the same twice.
        constraints = [c for owner in self.owners for c in owner.constraints if c.type != "SPLINE_IK"]
        switches = [(constraint.id_data, constraint.path_from_id("influence")) for constraint in constraints]
        switches += [(obj, "animation_data.action_influence") for obj in self.objects if obj.animation_data]
        if not switches:
            return
        holder, name = self.pick(switches)
        path = self.pick(["frame_current", '["time"]'])
        for frame in (FRAMES[-1], 1):
            scene["time"] = float(frame)
            scene.keyframe_insert('["time"]', frame=frame)
        step = f"(var > {first} + 0.5)"
        expression = step if "constraints" in name else f"1 - 0.5 * {step}"
        read_the_scene(holder.driver_add(name), path, self.chance(0.5), expression)

    def add_spare_action(self, obj):
        animation = obj.animation_data_create()
        active, slot = animation.action, getattr(animation, "action_slot", None)
        animation.action = None
        self.key(obj)
        self.spares.append((obj, getattr(animation, "action_slot", None), set_aside(obj)))
        assign(obj, active, slot)
