"""The kinds of step that soak_script.py mixes. One that has to wait for Blender is a generator.

Each finds its data afresh and must cope with whatever the others have left.
"""

import importlib
import random
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle, product
from types import SimpleNamespace
from typing import Any

import addon_utils
import bpy
import extension
import numpy as np
import rigs
from legs import kicking_leg
from window import area, inside, open_second_window, settle, tap, window
from window_helpers import now, prepare_bake, prepare_render, start_bake, until

MOST_OBJECTS = 6
ANGLES = (0, 10, 88, 90, 170, 179, -179, -170, 180, 350, 720)
MODES = ("XYZ", "ZXY", "YZX", "QUATERNION", "AXIS_ANGLE")

dice = random.Random()
files = SimpleNamespace(folder=None, shot=None, library=None, bvh=None, gltf=None)
weights = {}
deck = []  # The steps that are still to come in this round.
done = Counter()  # How often each of these really happened, which a step that is chosen does not ensure.
TO_BE_DONE = (
    "row cure",
    "forced row cure",
    "script cure",
    "forced script cure",
    "pop cured",
    "everything deleted",
    "BVH imported",
    "glTF imported",
)


def step(weight):
    """Makes a function a kind of step, which comes this often in a round."""

    def register(function):
        weights[function] = weight
        return function

    return register


def choose():
    """Return the next step of a shuffled round, so that a run of a round's length misses no kind, whatever its seed."""
    if not deck:
        for function, weight in weights.items():
            deck.extend([function] * weight)
        dice.shuffle(deck)
    return deck.pop()


def set_up(folder, seed):
    dice.seed(seed)
    files.folder, files.shot, files.library = folder, str(folder / "shot.blend"), str(folder / "library.blend")
    area().spaces.active.shading.type = "WIREFRAME"
    area().spaces.active.overlay.show_overlays = False  # Drawing in software is most of what a step costs.
    bpy.context.preferences.system.viewport_aa = "OFF"
    for kind in ("PROPERTIES", "OUTLINER"):
        area(kind).type = "CONSOLE"
    bpy.context.preferences.edit.undo_steps = 16
    bpy.context.preferences.filepaths.file_preview_type = "NONE"
    with inside():
        bpy.data.batch_remove(list(bpy.data.objects))
        action = new_empty().animation_data.action
        action.name = "Linked"
        bpy.data.libraries.write(files.library, {action}, fake_user=True)
        bpy.context.scene.frame_end = 30
        write_files_to_import(new_rig())
        bpy.ops.wm.save_as_mainfile(filepath=files.shot)
        bpy.ops.ed.undo_push(message="Set-up")
    switch_the_guard()


def write_files_to_import(rig: Any) -> None:
    """Export the active rig as BVH, and with a skinned triangle as glTF."""
    files.bvh = str(files.folder / "take.bvh")
    files.gltf = str(files.folder / "character.glb")
    bpy.ops.export_anim.bvh(filepath=files.bvh, frame_start=1, frame_end=30)

    mesh = bpy.data.meshes.new("Skin")
    mesh.from_pydata([(0, 0, 0), (1, 0, 0), (0, 0, 1)], [], [(0, 1, 2)])
    skin = rigs.empty("Skin", data=mesh)
    skin.parent = rig
    skin.modifiers.new("Armature", "ARMATURE").object = rig
    skin.vertex_groups.new(name="arm").add([0, 1, 2], 1, "REPLACE")
    bpy.ops.export_scene.gltf(filepath=files.gltf, use_selection=True)
    bpy.data.batch_remove([skin, mesh])
    bpy.context.view_layer.objects.active = rig


@contextmanager
def editing():
    """In the first window, with an undo step afterwards, as in an operator."""
    with inside():
        yield
    with inside():
        bpy.ops.ed.undo_push(message="Step")


def run(operator, *arguments, **options):
    if operator.poll():
        operator(*arguments, **options)


def object_mode():
    if bpy.context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")


def angles():
    return np.radians(dice.choices(ANGLES, k=3))


def animate(owner):
    return rigs.animate(owner, [angles() for _ in range(4)], [1, 2, 3, 20], dice.choice(("LINEAR", "BEZIER")))


def new_empty():
    return animate(rigs.empty())


def new_rig():
    bpy.ops.object.select_all(action="DESELECT")
    rig = rigs.armature(["hip", "arm", "hand"])
    for bone in rig.pose.bones:
        animate(bone)
    return rig


def objects():
    return [obj for obj in window().scene.objects if obj.type in ("EMPTY", "ARMATURE")]


def some_object():
    """The active one, as a rule, because that is what the guard watches."""
    if not objects():
        object_mode()
        new_empty()
    active = window().view_layer.objects.active
    return active if active in objects() and dice.random() < 0.8 else dice.choice(objects())


def some_owner():
    obj = some_object()
    return dice.choice(obj.pose.bones[:]) if obj.pose and obj.pose.bones else obj


def action_of(obj):
    return obj.animation_data and obj.animation_data.action


def key(owner):
    action = action_of(owner.id_data)
    if not (action and action.library):
        owner.keyframe_insert(rigs.property_of(owner.rotation_mode), frame=dice.randint(1, 30))


def remove(obj):
    bpy.data.objects.remove(obj)
    update_other_scenes()


def update_other_scenes() -> None:
    """Even without the add-on, Blender 4.3 crashes on showing a scene that has missed both a deletion and its undo."""
    for scene in bpy.data.scenes:
        if scene != window().scene:
            scene.view_layers[0].update()


def make_room() -> None:
    """Go to Object Mode with nothing selected, and delete objects until there is room for one more."""
    object_mode()
    bpy.ops.object.select_all(action="DESELECT")
    while len(window().scene.objects) >= MOST_OBJECTS:
        remove(dice.choice(window().scene.objects[:]))


def api() -> Any:
    return importlib.import_module(f"{extension.MODULE}.api")


def list_results():
    bpy.context.window_manager.euler_unflip.scope = "SCENE"
    with editing():
        some_object()
        run(bpy.ops.euler_unflip.check, whole_scene=True)


@step(10)
def key_from_a_script():
    with editing():
        owner = some_owner()
        owner.rotation_euler = angles()
        key(owner)


@step(4)
def key_by_hand():
    with inside():
        some_owner().rotation_euler = angles()
    yield
    yield from tap(dice.choice(bpy.context.window_manager.windows[:]), "I")


@step(4)
def paste_keys():
    with editing():
        window().scene.frame_set(dice.randint(1, 30))
        with inside("WINDOW", "DOPESHEET_EDITOR"):
            run(bpy.ops.action.select_all, action="SELECT")
            try:
                if bpy.ops.action.copy.poll() and bpy.ops.action.copy() == {"FINISHED"}:
                    bpy.ops.action.paste("EXEC_DEFAULT", True, merge="OVER_ALL")
            except RuntimeError as error:  # Blender reports that there is nothing to copy, or to paste into.
                assert "Traceback" not in str(error), error


@step(4)
def undo():
    yield from tap(dice.choice(bpy.context.window_manager.windows[:]), "Z", ctrl=True)


@step(4)
def undo_and_redo():
    for operator in (bpy.ops.ed.undo, bpy.ops.ed.redo):
        with inside():
            run(operator)
        yield from settle(dice.randint(0, 1))


@step(4)
def change_frame():
    window().scene.frame_set(dice.randint(1, 30))


@step(4)
def select():
    with editing():
        object_mode()
        some_object()
        for obj in objects():
            obj.select_set(dice.random() < 0.6)
        active = window().view_layer.objects.active = dice.choice(objects())
        active.select_set(True)


@step(4)
def add_an_object():
    with editing():
        object_mode()
        if len(objects()) < MOST_OBJECTS:
            dice.choice((new_empty, new_rig))()


@step(2)
def delete_an_object():
    with editing():
        object_mode()
        remove(some_object())


@step(1)
def delete_everything() -> Iterator[None]:
    """Empty the file of objects, as a user does or as a script does. Blender then draws it."""
    with editing():
        object_mode()
        some_object()
        if dice.random() < 0.5:
            bpy.ops.object.select_all(action="SELECT")
            bpy.ops.object.delete(use_global=True)
        bpy.data.batch_remove(list(bpy.data.objects))  # The operator leaves what is hidden, or in another scene.
        if dice.random() < 0.5:
            bpy.data.orphans_purge(do_recursive=True)
        update_other_scenes()
    done["everything deleted"] += not bpy.data.objects
    yield from settle(2)


def imports_an_animated_rig(importer: Any, path: str) -> bool:
    """Import a file, and return whether that brought in an armature with an action."""
    with editing():
        make_room()
        before = set(bpy.data.objects)
        importer(filepath=path)
        added = set(bpy.data.objects) - before
        return any(obj.type == "ARMATURE" and action_of(obj) for obj in added)


@step(1)
def import_bvh() -> None:
    done["BVH imported"] += imports_an_animated_rig(bpy.ops.import_anim.bvh, files.bvh)


@step(1)
def import_gltf() -> None:
    done["glTF imported"] += imports_an_animated_rig(bpy.ops.import_scene.gltf, files.gltf)


@step(2)
def replace_an_object():
    with editing():
        object_mode()
        old = some_object()
        new, name = old.copy(), old.name
        window().scene.collection.objects.link(new)
        remove(old)
        new.name = name
        new.select_set(True)
        window().view_layer.objects.active = new


@step(4)
def rename():
    with editing():
        owner = some_owner()
        named = dice.choice((owner, owner.id_data, action_of(owner.id_data) or owner))
        if not named.id_data.library:
            named.name = dice.choice(("hip", "arm", "Rig", "Empty", 'a "b"', "c\\d", "Ünï"))


@step(3)
def delete_or_replace_a_bone():
    with editing():
        object_mode()
        rig = window().view_layer.objects.active = some_object()
        if rig.type != "ARMATURE":
            return
        bpy.ops.object.mode_set(mode="EDIT")
        bones, name = rig.data.edit_bones, "hip"
        if bones:
            doomed = dice.choice(bones[:])
            name = doomed.name
            bones.remove(doomed)
        if dice.random() < 0.7:
            bones.new(name).tail = 0, 0, 1
        bpy.ops.object.mode_set(mode="OBJECT")


@step(5)
def replace_an_action():
    """As bake and retarget tools do."""
    with editing():
        owner = some_owner()
        if old := action_of(owner.id_data):
            owner.id_data.animation_data.action = old.copy()
            bpy.data.actions.remove(old)
        key(owner)


@step(2)
def delete_an_action():
    with editing():
        if bpy.data.actions:
            bpy.data.actions.remove(dice.choice(bpy.data.actions[:]))


@step(2)
def share_an_action():
    with editing():
        if bpy.data.actions:
            some_object().animation_data_create().action = dice.choice(bpy.data.actions[:])


@step(2)
def constrain():
    """So that Check and the proof have to play the scene."""
    with editing():
        owner = some_owner()
        leaders = [obj for obj in objects() if obj.session_uid < owner.id_data.session_uid]
        if owner.constraints:
            owner.constraints.remove(owner.constraints[0])
        elif leaders:
            owner.constraints.new(dice.choice(("COPY_ROTATION", "TRACK_TO"))).target = dice.choice(leaders)


def new_overhead_camera() -> Any:
    """Return a camera that turns over as it passes above what it tracks."""
    subject = rigs.empty("Subject")
    camera = rigs.empty("Overhead", data=bpy.data.cameras.new("Overhead"))
    camera.constraints.new("TRACK_TO").target = subject
    return rigs.animate(camera, [(-5, 0, 6), (5, 0, 6)], [1, 30], "LINEAR", "location")


def new_still_camera() -> Any:
    """Return a camera that turns over as what it tracks passes below. A cure has to give it an action."""
    subject = rigs.animate(rigs.empty("Subject"), [(-5, 0, 0), (5, 0, 0)], [1, 30], "LINEAR", "location")
    camera = rigs.empty("Still", data=bpy.data.cameras.new("Still"))
    camera.location.z = 6
    camera.constraints.new("TRACK_TO").target = subject
    return camera


def new_kicking_leg() -> Any:
    return kicking_leg(frames=30)


def add_something_that_pops(force: bool) -> str:
    """Add a camera or a leg that pops in what plays, and return its name.

    Without force it is the overhead camera, which has a cure that keeps.
    """
    build = dice.choice((new_still_camera, new_kicking_leg)) if force else new_overhead_camera
    with editing():
        make_room()
        window().scene.frame_end = 30
        return build().name


def pops_of(name: str) -> list[Any]:
    findings = api().check([bpy.data.objects[name]], playback=True).findings
    return [finding for finding in findings if finding.is_played]


def cure_from_a_row(force: bool) -> Iterator[None]:
    """Check, click the pop's row, let Blender draw the cure's path, and press the wrench."""
    name = add_something_that_pops(force)
    settings = bpy.context.window_manager.euler_unflip
    settings.scope = "SELECTION"
    settings.playback = True
    with inside():
        bpy.ops.euler_unflip.check()
        findings = now().checked.report.findings
        row = next(row for row, finding in enumerate(findings) if finding.is_played and finding.object == name)
        pop = findings[row]
        bpy.ops.euler_unflip.go_to_finding("INVOKE_DEFAULT", index=row)
    yield from until(lambda: not now().progress)

    area().spaces.active.overlay.show_overlays = True
    yield from settle(2)
    with inside():
        row = now().checked.report.findings.index(pop)
        bpy.ops.euler_unflip.cure_finding("INVOKE_DEFAULT", True, index=row, force=force)
    yield from until(lambda: not now().progress)
    area().spaces.active.overlay.show_overlays = False

    done["forced row cure" if force else "row cure"] += 1
    with inside():
        done["pop cured"] += not pops_of(name)


def cure_from_a_script(force: bool) -> None:
    name = add_something_that_pops(force)
    with editing():
        pops = pops_of(name)
        assert pops, f"{name} does not pop"
        api().cure(pops, force=force)
        done["forced script cure" if force else "script cure"] += 1
        done["pop cured"] += not pops_of(name)


ways_to_cure = cycle(product((cure_from_a_row, cure_from_a_script), (False, True)))


@step(2)
def cure() -> Iterator[None] | None:
    """Cure a new pop in the next of the four ways: from a row or a script, without force or with it."""
    way, force = next(ways_to_cure)
    return way(force)


@step(4)
def switch_mode():
    with editing():
        object_mode()
        obj = window().view_layer.objects.active = some_object()
        obj.select_set(True)
        if obj.type == "ARMATURE":
            bpy.ops.object.mode_set(mode=dice.choice(("POSE", "POSE", "EDIT")))
            run(bpy.ops.pose.select_all, action="SELECT")


@step(1)
def switch_rotation_mode():
    with editing():
        some_owner().rotation_mode = dice.choice(MODES)


@step(2)
def switch_scene():
    with inside():
        object_mode()
        shared = some_object()
    if len(bpy.data.scenes) == 1:
        scene = bpy.data.scenes.new("Other")
        scene.frame_end = 30
        scene.collection.objects.link(shared)
    window().scene = dice.choice(bpy.data.scenes[:])
    yield
    with editing():
        if len(bpy.data.scenes) > 1 and dice.random() < 0.3:
            bpy.ops.scene.delete()


@step(1)
def open_or_close_a_second_window():
    windows = bpy.context.window_manager.windows
    if len(windows) == 1:
        open_second_window()
    else:
        with bpy.context.temp_override(window=windows[-1]):
            bpy.ops.wm.window_close()
    yield from settle(2)


@step(1)
def open_a_file():
    if dice.random() < 0.5:
        bpy.ops.wm.save_as_mainfile(filepath=files.shot)
    bpy.ops.wm.open_mainfile(filepath=files.shot, load_ui=dice.random() < 0.5)
    run(bpy.ops.euler_unflip.rank_orders)  # While the context has no screen.
    yield from settle(2)


@step(2)
def link_an_action():
    with editing():
        object_mode()
        with bpy.data.libraries.load(files.library, link=True) as (_, linked):
            linked.actions = ["Linked"]
        some_object().animation_data_create().action = linked.actions[0]


@step(2)
def reload_a_library():
    with editing():
        object_mode()
        for library in bpy.data.libraries:
            library.reload()
        some_object().location.x += 1


def meddle_until(is_over):
    """Our operators are tried, and our timers run, beside a job."""
    with inside():
        run(bpy.ops.euler_unflip.check, whole_scene=True)
    yield from until(is_over)


@step(1)
def render():
    with editing():
        object_mode()
        prepare_render(files.folder)
    with inside():
        bpy.ops.render.render(dice.choice(("INVOKE_DEFAULT", "EXEC_DEFAULT")), animation=True)
    yield from meddle_until(lambda: not bpy.app.is_job_running("RENDER"))
    yield from settle(2)
    with editing():
        window().scene.frame_end = 30


@step(1)
def bake():
    with editing():
        object_mode()
        cloth = prepare_bake()
    start_bake(cloth, dice.choice(("INVOKE_DEFAULT", "EXEC_DEFAULT")))
    yield from meddle_until(lambda: not bpy.context.window_manager.is_interface_locked)
    yield from settle(2)
    with editing():
        bpy.data.batch_remove([cloth, cloth.data])


@step(1)
def disable_the_add_on():
    addon_utils.disable(extension.MODULE)
    yield from settle(dice.randint(0, 2))
    addon_utils.enable(extension.MODULE)
    switch_the_guard()


@step(1)
def switch_the_guard():
    bpy.context.preferences.addons[extension.MODULE].preferences.guard = dice.choice(("WARN", "FIX"))
    window().scene.tool_settings.use_keyframe_insert_auto = dice.random() < 0.3
    settings = bpy.context.window_manager.euler_unflip
    settings.show_gimbal = settings.show_strip = dice.random() < 0.5


@step(10)
def use_an_operator():
    """Any of ours."""
    name = dice.choice(dir(bpy.ops.euler_unflip))
    options = {"mode": dice.choice(MODES), "fix_first": True, "only_active": True} if name == "convert" else {}
    with inside():
        run(getattr(bpy.ops.euler_unflip, name), "INVOKE_DEFAULT", True, **options)
    yield from until(lambda: not now().progress)
