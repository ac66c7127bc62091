"""Linked data that is missing: what cannot move anything is named, and is whole again once its library is back."""

from pathlib import Path

import bpy
import pytest
import rigs
from rigs import reset
from running import save
from support import WRAP, drive, keyed


def write_library(path):
    reset()
    data = bpy.data
    shader, shape = data.node_groups.new("Shader", "ShaderNodeTree"), data.node_groups.new("Shape", "GeometryNodeTree")
    shader.interface.new_socket("Amount", in_out="INPUT", socket_type="NodeSocketFloat")
    shader.interface.new_socket("Colour", in_out="OUTPUT", socket_type="NodeSocketColor")
    shape.interface.new_socket("Geometry", in_out="OUTPUT", socket_type="NodeSocketGeometry")
    shape.interface.new_socket("Size", in_out="INPUT", socket_type="NodeSocketFloat")
    cube = shape.nodes.new("GeometryNodeMeshCube")
    shape.links.new(shape.nodes.new("NodeGroupInput").outputs[0], cube.inputs["Size"])
    shape.links.new(cube.outputs[0], shape.nodes.new("NodeGroupOutput").inputs[0])
    mesh = data.meshes.new("Rock")
    for name in ("Wood", "Steel"):
        mesh.materials.append(data.materials.new(name))
    others = {data.images.new("Grain", 1, 1), data.worlds.new("Sky"), data.fonts.load("<builtin>")}
    movers = {data.curves.new("Road", "CURVE"), data.actions.new("Walk"), data.collections.new("Set")}
    data.libraries.write(str(path), {shader, shape, mesh, *others, *movers}, fake_user=True)


@pytest.fixture
def shot(tmp_path):
    """An open, saved file with a flip, beside its library."""
    (tmp_path / "in").mkdir()
    write_library(tmp_path / "in/looks.blend")
    reset()
    keyed(WRAP)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "in/shot.blend"))
    return tmp_path / "in/shot.blend"


def linked(kind, name=None):
    with bpy.data.libraries.load(bpy.path.abspath("//looks.blend"), link=True, relative=True) as (held, wanted):
        setattr(wanted, kind, [name or getattr(held, kind)[0]])
    return getattr(wanted, kind)[0]


def save_and_lose_library(shot):
    bpy.ops.wm.save_mainfile(compress=False)
    reset()
    return shot.with_name("looks.blend").rename(shot.with_name("away"))


def own_mesh(name="Table"):
    return rigs.empty(name, data=bpy.data.meshes.new(name))


def dress():
    table, own = own_mesh(), bpy.data.materials.new("Own")
    for material in (linked("materials", "Wood"), None, own):
        table.data.materials.append(material)
    for obj in (table, *(rigs.empty(name, data=linked("meshes")) for name in ("Rock", "Pebble"))):
        obj.material_slots[1].link = "OBJECT"
        obj.material_slots[1].material = linked("materials", "Steel") if obj == table else own
    if not own.node_tree:
        own.use_nodes = True
    group = own.node_tree.nodes.new("ShaderNodeGroup")
    group.node_tree = linked("node_groups", "Shader")
    group.inputs[0].default_value = 0.25
    own.node_tree.links.new(group.outputs[0], own.node_tree.nodes["Material Output"].inputs[0])
    own.node_tree.nodes.new("ShaderNodeTexImage").image = linked("images")
    bpy.context.scene.world = linked("worlds")
    rigs.empty("Title", data=bpy.data.curves.new("Title", "FONT")).data.font = linked("fonts")
    modifier = own_mesh("Block").modifiers.new("Shape", "NODES")
    modifier.node_group = linked("node_groups", "Shape")
    size = modifier.node_group.interface.items_tree["Size"].identifier
    if hasattr(modifier, "properties"):
        getattr(modifier.properties.inputs, size).value = 3.0
    else:
        modifier[size] = 3.0
    # None of these reads what is missing.
    follower = drive(table, "location[0]").id_data
    follower.constraints.new("SHRINKWRAP").target = table
    follower.constraints.new("COPY_LOCATION").target = follower.parent = bpy.data.objects["Rock"]


def looks(path):
    bpy.ops.wm.open_mainfile(filepath=str(path))
    users = bpy.data.user_map()
    tree = bpy.data.materials["Own"].node_tree
    return {
        "libraries": [Path(bpy.path.abspath(library.filepath)).resolve() for library in bpy.data.libraries],
        "links": {
            block.name: (block.is_missing, block.users, sorted(user.name for user in users[block]))
            for block in users
            if block.library
        },
        "slots": {obj.name: [(slot.link, slot.name) for slot in obj.material_slots] for obj in bpy.data.objects},
        "wires": sorted((wire.from_socket.name, wire.to_socket.name) for wire in tree.links),
        "amount": tree.nodes["Group"].inputs[0].default_value,
        "size": bpy.data.objects["Block"].evaluated_get(bpy.context.evaluated_depsgraph_get()).data.vertices[7].co.x,
    }


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize("where", [["--in-place"], ["-o", "far/out"]])
@pytest.mark.parametrize("arguments", [["fix"], ["convert", "--mode", "ZYX"], ["fix", "--object", "Table"]])
def test_a_file_is_whole_once_its_library_is_back(run, tmp_path, shot, arguments, where):
    dress()
    bpy.ops.wm.save_mainfile()
    before = looks(shot)
    assert len(before["links"]) == 8 and before["size"] == 1.5
    away = save_and_lose_library(shot)
    text, files = run(0, *arguments, shot, *where)
    entry = files[shot.name]
    assert "the missing library //looks.blend" in entry["unchecked"] and "moves nothing" in text
    assert bool(entry["changes"]) == ("Table" not in arguments)
    away.rename(shot.with_name("looks.blend"))
    assert looks(tmp_path / (entry["output"] or shot)) == before


@pytest.mark.slow
def test_a_block_that_its_library_lost_is_named(run, shot):
    own_mesh().data.materials.append(linked("materials", "Wood"))
    save_and_lose_library(shot)
    save(shot.with_name("looks.blend"))
    entry = run(1, "check", shot)[1][shot.name]
    assert entry["unchecked"] == ['what is missing from the library //looks.blend ("Wood")']


@pytest.mark.slow
def test_an_override_of_what_is_missing_is_checked_but_not_saved(run, shot):
    rigs.empty("Stone", data=linked("meshes")).data.override_create(remap_local_usages=True)
    assert bpy.data.objects["Stone"].data.override_library
    save_and_lose_library(shot)
    run(1, "check", shot)
    assert "override" in run(2, "fix", shot, "--in-place")[1][shot.name]["error"]


@pytest.mark.slow
@pytest.mark.skipif(bpy.app.version < (5, 0), reason="Blender 4 keeps a modifier's inputs where they were")
def test_an_older_file_is_not_saved_without_its_geometry_nodes(run, shot):
    own_mesh().modifiers.new("Shape", "NODES").node_group = linked("node_groups", "Shape")
    save_and_lose_library(shot)
    data = shot.read_bytes()
    older = data[:13] + b"0405" + data[17:]  # The version in the header.
    assert data.startswith(b"BLENDER17")
    shot.write_bytes(older)
    run(1, "check", shot)
    assert "reset a modifier" in run(2, "fix", shot, "--in-place")[1][shot.name]["error"]
    assert shot.read_bytes() == older


@pytest.mark.slow
def test_what_could_move_something_fails_by_name(run, shot):
    def action():
        rigs.empty("Walker").animation_data_create().action = linked("actions")

    def collection():
        bpy.context.scene.collection.children.link(linked("collections"))

    def path():
        rigs.empty("Car").constraints.new("FOLLOW_PATH").target = rigs.empty("Way", data=linked("curves"))

    def path_parent():
        rigs.empty("Car").parent = rigs.empty("Way", data=linked("curves"))

    def vertex_parent():
        moss = rigs.empty("Moss")
        moss.parent, moss.parent_type = rigs.empty("Stone", data=linked("meshes")), "VERTEX"

    def vertex_group():
        constraint = rigs.empty("Moss").constraints.new("COPY_LOCATION")
        constraint.target, constraint.subtarget = rigs.empty("Stone", data=linked("meshes")), "Top"

    def displaced_ground():
        ground, texture = own_mesh(), bpy.data.textures.new("Bumps", "IMAGE")
        texture.image = linked("images")
        ground.modifiers.new("Bumps", "DISPLACE").texture = texture
        rigs.empty("Car").constraints.new("SHRINKWRAP").target = ground

    def size_driver():
        drive(rigs.empty("Stone", data=linked("meshes")), "dimensions[0]")

    def material_driver():
        table = own_mesh()
        table.data.materials.append(linked("materials", "Wood"))
        drive(table, "material_slots[0].material.roughness")

    lost = {action: "Walk", collection: "Set", path: "Road", path_parent: "Road", vertex_parent: "Rock"}
    lost |= {vertex_group: "Rock", displaced_ground: "Grain", size_driver: "Rock", material_driver: "Wood"}
    for build in lost:
        bpy.ops.wm.open_mainfile(filepath=str(shot))
        build()
        bpy.ops.wm.save_as_mainfile(filepath=str(shot.with_name(f"{build.__name__}.blend")))
    shot.with_name("looks.blend").unlink()
    files = run(2, "check", "in")[1]
    for build, name in lost.items():
        error = files[f"{build.__name__}.blend"]["error"]
        assert error and "looks.blend is missing" in error and f'"{name}"' in error, build.__name__
