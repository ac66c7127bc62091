"""The parts of the benchmark that run on the bpy wheel. Each prints a Markdown table."""

import importlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import bpy
import judge
import numpy as np
import rigs
import stall_scenes
import thinned
from extension import MODULE, build, install
from legs import rigify_move
from mathutils import Matrix
from scipy.spatial.transform import Rotation

_WATCHERS_SLICE = 0.03  # Seconds.


def row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def table(title: str, *headings: str) -> None:
    print(f"# {title} (Blender {bpy.app.version_string}, numpy {np.__version__})")
    row(*headings)
    row(*["---"] * len(headings))


def seconds(action: Callable[..., Any], setup: Callable[[], Any] | None = None, runs: int = 5) -> float:
    """The median. `action` gets what `setup` returns, afresh for each run."""
    times = []
    for _ in range(runs):
        arguments = (setup(),) if setup else ()
        start = time.perf_counter()
        action(*arguments)
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def ms(time_taken: float) -> str:
    return f"{time_taken * 1000:,.1f} ms"


def clip(name: str) -> rigs.Tracks | None:
    path = rigs.SAMPLES / f"{name}.bvh"
    if not path.exists():
        print(f"# {name}: skipped, the sample is absent")
    return rigs.raw_channels(path) if path.exists() else None


def posed_rig(tracks: rigs.Tracks, interpolation: str = "BEZIER", spacing: int = 1) -> Any:
    """In Pose Mode with everything selected, as Blender's filter needs it."""
    rigs.reset()
    rig = rigs.rig_from(tracks, interpolation, spacing=spacing)
    bpy.ops.object.mode_set(mode="POSE")
    bpy.ops.pose.select_all(action="SELECT")
    for fcurve in rigs.fcurves_in(rig.animation_data.action):
        fcurve.select = True
    bpy.context.window_manager.windows[0].screen.areas[0].type = "GRAPH_EDITOR"
    bpy.context.view_layer.update()
    return rig


def euler_filter(_rig: Any) -> None:
    window = bpy.context.window_manager.windows[0]
    with bpy.context.temp_override(window=window, area=window.screen.areas[0]):
        assert bpy.ops.graph.euler_filter() == {"FINISHED"}


def solve(_api: Any) -> None:
    core = importlib.import_module(f"{MODULE}.core")
    matrices = Rotation.random(1_000_000, random_state=1).as_matrix()
    blender = [Matrix(matrix) for matrix in matrices.tolist()]
    ours = seconds(lambda: core.solve(matrices))

    def trusting() -> None:
        Rotation.from_matrix(matrices, assume_valid=True).as_euler("xyz")

    features = np._core._multiarray_umath.__cpu_features__ if hasattr(np, "_core") else {}
    widest = "AVX-512" if features.get("X86_V4", features.get("AVX512_SKX")) else "no AVX-512"
    table(f"A million matrices, {widest}", "solver", "solutions", "time", "against `core.solve`")
    for name, found, taken in (
        ("`core.solve`", 2, ours),
        ("SciPy", 1, seconds(lambda: Rotation.from_matrix(matrices).as_euler("xyz"), runs=3)),
        (
            "SciPy, `assume_valid=True`",
            1,
            seconds(trusting, runs=3) if "assume_valid" in Rotation.from_matrix.__doc__ else np.nan,
        ),
        ("`mathutils`, on ready `Matrix` objects", 1, seconds(lambda: [m.to_euler() for m in blender], runs=3)),
    ):
        row(name, found, ms(taken), f"{taken / ours:.1f}×")


def fix(api: Any) -> None:
    table("Fix: results", "clip", "method", "steps over 5°", "worst stray", "keyed poses moved", "keys added")
    methods = {
        "raw": lambda _rig: None,
        "Blender's filter": euler_filter,
        "fix": lambda rig: api.fix([rig]),
        "fix, tolerance 0.5°": lambda rig: api.fix([rig], tolerance=np.radians(0.5)),
    }
    for name in rigs.CLIPS:
        for method, action in methods.items() if (tracks := clip(name)) else ():
            rig = posed_rig(tracks, "LINEAR")
            frames, bones = judge.key_times(rig.pose.bones[0]), rig.pose.bones
            before = [judge.played(bone, frames) for bone in bones]
            action(rig)
            moved = sum(
                (judge.degrees_apart(old, judge.played(b, frames)) > 0.001).sum() for old, b in zip(before, bones)
            )
            strays = np.concatenate([judge.strays(bone) for bone in bones])
            added = len(strays) - len(bones) * (len(frames) - 1)
            row(name, method, (strays > 5).sum(), f"{strays.max():.2f}°", moved, added)


def against(ours: Callable[..., Any], theirs: Callable[..., Any], setup: Callable[[], Any], runs: int) -> list[str]:
    """Both times and their ratio. They run in turns, so that a change in the machine's load falls on both."""
    pairs = np.array([(seconds(ours, setup, 1), seconds(theirs, setup, 1)) for _ in range(runs)])
    return [*map(ms, np.median(pairs, axis=0)), f"{np.median(pairs[:, 0] / pairs[:, 1]):.2f}"]


def step_through(_rig: Any) -> None:
    for frame in range(1, bpy.context.scene.frame_end + 1):
        bpy.context.scene.frame_set(frame)


def waits(api: Any) -> None:
    def fix_all(rig: Any) -> None:
        api.fix([rig])

    def press_check(_rig: Any) -> None:
        bpy.ops.euler_unflip.check()

    table("The wait", "work", "against", "ours", "theirs", "ratio")
    for name, tracks, action, runs in (
        ("Fix cmu_85_02, 43 bones", clip("cmu_85_02"), fix_all, 31),
        ("Fix 100 bones × 5,000 wrapping keys", rigs.wrapping_tracks(100, 5000), fix_all, 7),
        ("The panel's Check, 200 bones × 5,000 wrapping keys", rigs.wrapping_tracks(200, 5000), press_check, 7),
    ):
        if tracks:
            row(name, "Blender's filter", *against(action, euler_filter, partial(posed_rig, tracks), runs))

    rigs.reset()
    shot = rigs.rigify_shot(swing=np.radians(8))
    cells = against(lambda rig: api.check([rig], playback=True), step_through, lambda: shot, 9)
    row("Check the Rigify shot with playback", "stepping through it", *cells)
    control = rigs.controls(shot)[15]

    def a_flip() -> Any:
        if not api.check([control]).flips:
            rigs.add_a_flip(control)
        return api.check([control]).flips

    row(
        "Fix one flip there, proof included", "stepping through it", *against(api.fix_findings, step_through, a_flip, 9)
    )


def sparse(api: Any) -> None:
    table("Fix: thinned captures", "clip", "steps", "whips", "after fix", "new ones", "after Blender's filter")
    totals = np.zeros(5, int)
    for name in rigs.CLIPS:
        counts = np.zeros(5, int)
        for take in thinned.takes(tracks, orientations=4) if (tracks := clip(name)) else ():
            whips = []
            for action in (lambda _rig: None, lambda rig: api.fix([rig]), euler_filter):
                action(rig := posed_rig(take.tracks, spacing=take.spacing))
                whips.append(thinned.excess(rig, take) > thinned.WHIP)
            raw, fixed, filtered = whips
            counts += raw.size, raw.sum(), fixed.sum(), (fixed & ~raw).sum(), filtered.sum()
        row(name, *(f"{number:,}" for number in counts))
        totals += counts
    row("all", *(f"{number:,}" for number in totals))


def scaling(api: Any) -> None:
    table("Fix: scaling", "bones × frames", "time", "peak memory", "against the first")
    first = None
    for bones, frames in ((10, 5000), (100, 5000), (10, 50000)):
        setup = partial(posed_rig, rigs.wrapping_tracks(bones, frames))
        taken, rig = seconds(lambda rig: api.fix([rig]), setup), setup()
        tracemalloc.start()
        api.fix([rig])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        first = first or (taken, peak)
        row(
            f"{bones} × {frames:,}",
            ms(taken),
            f"{peak / 1e6:.0f} MB",
            f"{taken / first[0]:.1f}×, {peak / first[1]:.1f}×",
        )


def proof(api: Any) -> None:
    def rigify(wrapping: bool) -> Any:
        rigs.reset()
        return rigs.animated_rigify(250, wrapping)

    table("A generated Rigify rig, 250 frames", "call", "targets changed", "skipped", "time")
    for name, call in (
        ("`check`, which does not play", lambda rig: api.check([rig])),
        ("`fix`, with the proof", lambda rig: api.fix([rig])),
        ("`convert` to ZXY, with the proof", lambda rig: api.convert(rigs.controls(rig), "ZXY")),
    ):
        setup = partial(rigify, "convert" not in name)
        report = call(setup())
        row(name, len(report.changes), len(report.skips), ms(seconds(call, setup, 3)))


def cures(api: Any) -> None:
    def check(rig: Any) -> list[Any]:
        return [each for each in api.check([rig], playback=True).findings if not each.quiet]

    def curing(*arguments: int) -> float:
        return seconds(api.cure, lambda: check(stall_scenes.kicks(*arguments)), 3)

    table("Explaining and curing", "work", "against", "ours", "theirs", "ratio")
    rigs.reset()
    rig = rigify_move(rigs.rigify()).id_data
    pop = min(check(rig), key=lambda each: each.frame)
    assert api.cures(pop)[0].keeps
    for name, work in (("Check a Rigify kick of 60 frames", check), ("Find its cures", lambda _: api.cures(pop))):
        row(name, "stepping through it", *against(work, step_through, lambda: rig, 7))
    for name, peer, ours, theirs in (
        ("Cure 30 kicks of a plain leg", "3 of them", curing(30), curing(3)),
        ("Cure one kick in a range of 20,000 frames", "the same in 61", curing(1, 20_000), curing(1)),
    ):
        row(name, peer, ms(ours), ms(theirs), f"{ours / theirs:.2f}")


def slices(api: Any) -> None:
    def in_slices() -> list[float]:
        work, times = api.Work(api.steps_of(api.check, [rig], playback=True)), [time.perf_counter()]
        while not work.advance(_WATCHERS_SLICE):
            times.append(time.perf_counter())
        return list(np.diff([*times, time.perf_counter()]))

    rigs.reset()
    rig = rigs.rigify_shot(swing=np.radians(8))
    a_frame = seconds(step_through, lambda: rig, 3) / 250
    rigs.reset()
    rig = stall_scenes.crowd()
    rounds = [(in_slices(), seconds(lambda: api.check([rig], playback=True), runs=1)) for _ in range(5)]
    longest, together, at_once = np.median([(max(each), sum(each), whole) for each, whole in rounds], axis=0)
    table("A check of one rig among four and 1,200 objects", "work", "against", "ours", "theirs", "ratio")
    row("Its longest slice", "playing one frame of that rig", ms(longest), ms(a_frame), f"{longest / a_frame:.0f}")
    row("All its slices", "the same check in one go", ms(together), ms(at_once), f"{together / at_once:.2f}")


def playback(api: Any) -> None:
    def check(rig: Any) -> None:
        api.check([rig], playback=True)

    rigs.reset()
    rig = rigs.animated_rigify(250)
    table(
        "Check with playback, a Rigify rig over 250 frames",
        "scene",
        "stepping through it",
        "check",
        "against the bare rig",
    )
    bpy.ops.object.mode_set(mode="OBJECT")
    bpy.ops.mesh.primitive_uv_sphere_add(segments=128, ring_count=64)
    mesh = bpy.context.object
    skin = mesh.modifiers.new("Armature", "ARMATURE")
    skin.object, skin.use_bone_envelopes = rig, True
    mesh.modifiers.new("Subdivision", "SUBSURF").levels = 1

    def shown(visible: bool) -> Any:
        mesh.hide_viewport = not visible
        bpy.context.view_layer.update()
        return rig

    runs = ((step_through, False), (check, False), (check, True))
    rounds = [[seconds(action, partial(shown, visible), 1) for action, visible in runs] for _ in range(7)]
    bare, alone, skinned = np.median(rounds, axis=0)
    row("the bare rig", ms(bare), ms(alone), f"{alone / bare:.2f}×")
    row("deforming a subdivided mesh", ms(seconds(step_through, lambda: rig, 1)), ms(skinned), f"{skinned / bare:.2f}×")
    table("Check with playback: memory", "frames", "peak memory")
    for frames in (250, 2500):
        tracemalloc.start()
        api.check([rig], playback=True, frame_range=(1, frames))
        row(f"{frames:,}", f"{tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB")
        tracemalloc.stop()


def _cells(error: float, keys: int, taken: float) -> tuple[str, str, str]:
    return f"{error:.2f}°", f"{keys:,}", ms(taken)


def convert(api: Any) -> None:
    def blenders(owners: list[Any], mode: str, bake: bool) -> None:
        for owner in owners:
            owner.convert_rotation_mode(mode, bake=bake)

    def hand_keyed(seed: int) -> list[Any]:
        rigs.reset()
        frames, angles = rigs.hand_keyed(seed)
        return [rigs.animate(rigs.empty(), angles, frames, "BEZIER")]

    def measure(setup: Callable[[], list[Any]], action: Callable[..., Any], runs: int) -> tuple[float, int, float]:
        owners = setup()
        frames = np.random.default_rng(0).uniform(*judge.key_times(owners[0])[[0, -1]], 5000)
        before = [judge.played(owner, frames) for owner in owners]
        action(owners)
        error = max(judge.degrees_apart(old, judge.played(owner, frames)).max() for old, owner in zip(before, owners))
        return error, sum(len(judge.key_times(owner)) for owner in owners), seconds(action, setup, runs)

    methods: dict[str, Any] = {"`api.convert`": api.convert}
    if "convert_rotation_mode" in bpy.types.Object.bl_rna.functions:
        methods |= {"Blender": partial(blenders, bake=False), "Blender, baked": partial(blenders, bake=True)}
    table("Convert to ZXY", "motion", "method", "largest error", "keys", "time")
    for method, action in methods.items():
        results = [measure(partial(hand_keyed, seed), partial(action, mode="ZXY"), 1) for seed in range(31)]
        error, keys, taken = np.median(results, axis=0)
        row("21 Bézier keys, median of 31", method, f"{error:.2f}°", int(keys), ms(taken))
    for interpolation in ("LINEAR", "BEZIER") if (tracks := clip("cmu_85_02")) else ():
        for method, action in methods.items():
            setup = lambda kind=interpolation: list(posed_rig(tracks, kind).pose.bones)  # noqa: E731
            row(f"cmu_85_02, {interpolation.lower()}", method, *_cells(*measure(setup, partial(action, mode="ZXY"), 7)))

    def propeller() -> Any:
        rigs.reset()
        return rigs.animate(rigs.empty(), np.radians([(20, 30, 0), (20, 30, 360_000)]), [1, 4001])

    row(
        "a tilted propeller, 1,000 turns",
        "`api.convert`",
        *_cells(*measure(lambda: [propeller()], partial(api.convert, mode="ZXY"), 3)),
    )

    table("Bone-frames within 15° of lock", "clip", "before", "after AUTO", "bones converted")
    for name in rigs.CLIPS:
        if tracks := clip(name):
            rig = posed_rig(tracks, "LINEAR")
            api.fix([rig])
            frames = judge.key_times(rig.pose.bones[0])
            before = sum(judge.frames_near_lock(bone, frames) for bone in rig.pose.bones)
            changes = api.convert([rig]).changes
            row(name, before, sum(judge.frames_near_lock(bone, frames) for bone in rig.pose.bones), len(changes))


_OPEN_AND_SAVE = """
import bpy, pathlib, sys
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    bpy.ops.wm.open_mainfile(filepath=str(path), use_scripts=False)
    with path.open("rb") as file:
        compress = file.read(7) != b"BLENDER"
    bpy.ops.wm.save_as_mainfile(filepath=str(pathlib.Path(sys.argv[2], path.name)), copy=True, compress=compress)
"""
_COMMAND_LINE = """
import json, resource, sys
sys.path.insert(0, sys.argv.pop(1))
from euler_unflip.batch.cli import main
assert main() == 0
print(json.dumps([resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]))
"""


def batch(api: Any) -> None:
    clips = [tracks for name in rigs.CLIPS if (tracks := clip(name))] or [rigs.wrapping_tracks(43, 400)]
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        for number, tracks in enumerate(clips):
            rigs.reset()
            rigs.rig_from(tracks, chain=True)
            bpy.ops.wm.save_as_mainfile(filepath=str(root / f"{number}.blend"), compress=True)
        for count in (10, 100):
            (root / f"in{count}").mkdir()
            for number in range(count):
                shutil.copy(root / f"{number % len(clips)}.blend", root / f"in{count}" / f"shot{number:03}.blend")
        (root / "out").mkdir()
        output = []

        def run(*arguments: Any) -> None:
            # Through a shell that forks, since a process inherits the peak memory of the one it replaces.
            command = ["sh", "-c", '"$@"; exit $?', "sh", sys.executable, "-c", *map(str, arguments)]
            output.append(subprocess.run(command, text=True, capture_output=True, check=True).stdout)

        base = seconds(lambda: run(_OPEN_AND_SAVE, root / "in100", root / "out"), runs=3)
        table("Batch, every file needing a fix", "run", "time", "against open and save", "peak memory: parent, worker")
        row("100 files, only opened and saved", f"{base:.1f} s", "1.0×", "")
        for count, jobs in ((100, 1), (100, 2), (10, 1)):
            arguments = Path(api.__file__).parents[2], "fix", root / f"in{count}", "-o", root / "out", "--jobs", jobs
            taken = seconds(partial(run, _COMMAND_LINE, *arguments), runs=3)
            memory = ", ".join(f"{size / 1024:.0f} MB" for size in json.loads(output[-1].splitlines()[-1]))
            row(
                f"{count} files, `--jobs {jobs}`",
                f"{taken:.1f} s",
                f"{taken / base:.1f}×" if count == 100 else "",
                memory,
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as built:
        installed = install(build(Path(built)))
    globals()[sys.argv[1]](installed)
    sys.stdout.flush()
    os._exit(0)  # Rigify can keep the bpy wheel from exiting.
