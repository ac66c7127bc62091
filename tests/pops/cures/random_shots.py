"""Random shots with one kind of pop, and much around it that a cure must leave alone. Plain bpy only."""

import bpy
import numpy as np
import rigs
from legs import leg, place
from situations import copy_rotation, forearm, move, read_angle
from support import assign, owners, push_down, scene_poses, set_aside, share_action

LAST_FRAME = 49
EXTRAS = ("spare action", "twin", "loop", "second scene", "later keys")


class Shot:
    """`owner` holds the keys."""

    def __init__(self, seed, kind):
        self.random = np.random.default_rng([seed, 1])
        rigs.reset()
        bpy.context.scene.frame_end = LAST_FRAME
        self.extras = {extra for extra in EXTRAS if self.random.random() < 0.3}
        self.spares = []
        self.key = getattr(self, kind)()
        self.owner = self.key(self.amounts(), self.frames()).id_data
        if "loop" in self.extras:
            for fcurve in rigs.fcurves_in(self.owner.animation_data.action):
                fcurve.modifiers.new("CYCLES")
        if "spare action" in self.extras or "twin" in self.extras:
            self.add_spare_action()
        if "second scene" in self.extras:
            other = bpy.data.scenes.new("Other")
            other.frame_end, other.frame_start = 120, 90
            for obj in bpy.context.scene.objects:
                other.collection.objects.link(obj)
        bpy.context.scene.frame_set(int(self.random.integers(1, LAST_FRAME)))

    def frames(self):
        middle = int(self.random.integers(21, 29))
        return [1, middle, LAST_FRAME, *([75, 110] if "later keys" in self.extras else [])]

    def amounts(self):
        """How far the motion has got on each key: 0 is the start, and it pops on the way to 1."""
        comes_back = "loop" in self.extras or self.random.random() < 0.5
        later = [0.1, 0] if "later keys" in self.extras else []
        return np.array([0, 1, 0, *later] if comes_back else [0, 0.35, 1, *later])

    # Each kind returns a function that keys its motion.

    def knee(self):
        foot, aside = leg().pose.bones["foot"], self.random.uniform(0.02, 0.08)

        def key(amounts, frames):
            ahead, up = np.interp(amounts, (0, 0.35, 1), (0, -0.4, -0.65)), np.interp(amounts, (0, 1), (0.1, 1.15))
            return place(foot, np.column_stack([np.full(len(frames), aside), ahead, up]), frames)

        return key

    def camera(self):
        camera, aside = rigs.empty("Camera", data=bpy.data.cameras.new("Camera")), self.random.uniform(0, 0.4)
        camera.constraints.new("TRACK_TO").target = rigs.empty("Subject")
        rigs.empty("Lamp").parent = camera
        return lambda amounts, frames: move(camera, [(aside, 18 * a - 11, 6) for a in amounts], frames, "BEZIER")

    def turning(self, owner, channel):
        turn = np.radians(self.random.uniform(200, 280)) * np.eye(3)[channel]
        return lambda amounts, frames: rigs.animate(owner, amounts[:, None] * turn, frames, "BEZIER")

    def twist_bone(self):
        _, twist, hand = forearm()
        copy_rotation(twist, hand, "Y").influence = self.random.uniform(0.3, 0.7)
        return self.turning(hand, 1)

    def gear(self):
        crank, ratio = rigs.empty("Crank"), self.random.uniform(0.2, 0.7)
        fcurve = rigs.empty("Gear").driver_add("rotation_euler", 2)
        read_angle(fcurve, crank, "ROT_Z", "XYZ", f"var * {ratio:.2f}", "WORLD_SPACE")
        return self.turning(crank, 2)

    def add_spare_action(self):
        """It is stashed, or only kept in the file. A twin plays it, with another pole angle at times."""
        owner = self.owner
        main = set_aside(owner)
        self.key(np.array([0, 0.2, 0.1]), [1, 12, 30])
        spare = owner.animation_data.action
        spare.use_fake_user = True
        self.spares.append(spare)
        if "twin" in self.extras:
            twin = owner.copy()
            bpy.context.scene.collection.objects.link(twin)
            bpy.context.view_layer.update()
            share_action(owner, twin)
            for thing in owners([twin]):
                for constraint in thing.constraints:
                    constraint.target = twin if constraint.target == owner else constraint.target
                    if constraint.type == "IK":
                        constraint.pole_target = twin
                        constraint.pole_angle += self.random.choice([0, 0, 0.5])
        if self.random.random() < 0.5:
            push_down(owner)
            owner.animation_data.nla_tracks[0].mute = True
        assign(owner, main)

    def play_spares(self, from_frame):
        """All poses in each spare action, when the owner is switched to it on this frame."""
        main, played = self.owner.animation_data.action, []
        for spare in self.spares:
            bpy.context.scene.frame_set(from_frame)
            assign(self.owner, spare)
            played.append(scene_poses(range(1, 31, 3)))
            assign(self.owner, main)
        return played
