"""Plays a file as a farm does: no add-on, no scripts, frames in any order.

Each line of the input names a JSON job, which is replaced by its readings.
"""

import json
import os
import sys
from pathlib import Path

import bpy
import numpy as np


def reading(kind, name, part):
    if kind == "key":
        return bpy.data.shape_keys[name].key_blocks[part].value
    obj = bpy.data.objects[name].evaluated_get(bpy.context.evaluated_depsgraph_get())
    if kind == "object":
        return np.array(obj.matrix_world).tolist()
    bone = obj.pose.bones[part]
    bent = [bone.bbone_segment_matrix(bone.bone.bbone_segments // 2)] if kind == "bend" else []
    return np.linalg.multi_dot([np.eye(4), obj.matrix_world, bone.matrix, *bent]).tolist()


def play(path):
    job = json.loads(path.read_text())
    bpy.ops.wm.open_mainfile(filepath=job["file"], use_scripts=False)
    assert not hasattr(bpy.types, "EULER_UNFLIP_OT_check")
    readings = [None] * len(job["frames"])
    for index in np.random.default_rng(1).permutation(len(readings)):
        whole, part = divmod(job["frames"][index], 1)
        bpy.context.scene.frame_set(int(whole), subframe=part)
        readings[index] = [reading(*seen) for seen in job["seen"]]
    path.write_text(json.dumps(readings))


for line in sys.stdin:
    play(Path(line.strip()))
    print("The job is done", flush=True)
os._exit(0)
