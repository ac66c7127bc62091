"""The cases of tools/record_results.py. Each gives lines of text that say what was found or changed."""

import json
import os
import sys
import zlib
from functools import partial
from pathlib import Path

import bpy
import numpy as np
import rigs
import situations
from random_scenes import Builder
from smooth_rigs import SmoothRig
from support import api, load, load_shot

SEEDS = range(60)
SITUATIONS = (
    *("kick", "kick_and_back", "hinges", "zenith", "driven_gear", "corrective", "geared", "twist_bone"),
    *("single_axes", "bendy_forearm", "legacy_limit", "looping_path", "rack", "rigify_hand"),
)
CURED = ("kick", "hinges", "zenith", "driven_gear", "geared", "twist_bone", "bendy_forearm", "rack")


def lines_of(report):
    lines = [
        f"{f.kind} {f.target} {f.action} {f.frame:g} {np.degrees(f.stray):.1f} {f.quiet} {f.control} {f.message}"
        for f in report.findings
    ]
    lines += [f"changed {each.target} {each.action} {each.description}" for each in report.changes]
    lines += [f"skipped {each.target} {each.action} {each.reason}" for each in report.skips]
    return lines + [f"unchecked {each}" for each in report.unchecked]


def keys_line():
    fcurves = [fcurve for action in bpy.data.actions for fcurve in rigs.fcurves_in(action)]
    checksum = 0
    for fcurve in fcurves:
        points = np.empty(2 * len(fcurve.keyframe_points), np.float32)
        fcurve.keyframe_points.foreach_get("co", points)
        checksum = zlib.crc32(points.round(3).tobytes(), checksum)
    return f"keys {len(fcurves)} {checksum}"


def own_objects():
    return [obj for obj in bpy.data.objects if not obj.library]


def check():
    return lines_of(api.check(own_objects(), playback=True, actions="ALL"))


def fix():
    return [*lines_of(api.fix(own_objects(), actions="ALL", mend=True)), keys_line()]


def convert():
    return [*lines_of(api.convert(own_objects(), "ZXY")), keys_line()]


def cure():
    pops = [finding for finding in api.check(own_objects(), playback=True).findings if finding.is_played]
    offered = [each.description for pop in pops[:1] for each in api.cures(pop)]
    return [*offered, *lines_of(api.cure(pops)), keys_line()]


def open_sample(path):
    if path.parent.name == "linked":
        load_shot(path.stem)
    else:
        load(path.relative_to(rigs.SAMPLES).as_posix())


def cases():
    """Yield the name of each case, a function that builds its scene, and one that gives its lines."""
    for path in sorted(rigs.SAMPLES.rglob("*.*")):
        is_too_new = path.parent.name == "linked" and bpy.app.version < (5, 0)
        if path.suffix != ".md" and not is_too_new:
            yield from ((f"{call.__name__}: {path.name}", partial(open_sample, path), call) for call in (check, fix))
    for name in SITUATIONS:
        for call in (check, cure) if name in CURED else (check,):
            yield f"{call.__name__}: {name}", getattr(situations, name), call
    for seed in SEEDS:
        yield f"check: smooth rig {seed}", partial(SmoothRig, seed), check
        for call in (check, fix, convert) if seed % 2 else (check,):
            yield f"{call.__name__}: random scene {seed}", partial(Builder, seed, baked=seed % 4 == 1), call


if __name__ == "__main__":
    output, only = sys.argv[1:]
    results = {}
    for name, build, call in cases():
        if only in name:
            rigs.reset()
            build()
            results[name] = call()
    Path(output).write_text(json.dumps(results, indent=1))
    os._exit(0)
