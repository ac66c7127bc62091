"""With -o, the paths that Blender does not remap still lead to their files."""

from itertools import pairwise
from pathlib import Path

import bpy
import pytest
import rigs
from running import names
from support import FLIP, WRAP, close, keyed, link
from test_archives import cloth_heights


def add_simulation(name):
    """An object whose one point rises a metre a frame. Returns its modifier."""
    tree = bpy.data.node_groups.new(name, "GeometryNodeTree")
    tree.interface.new_socket("Geometry", in_out="INPUT", socket_type="NodeSocketGeometry")
    tree.interface.new_socket("Geometry", in_out="OUTPUT", socket_type="NodeSocketGeometry")
    steps = ("SimulationInput", "SetPosition", "SimulationOutput")
    nodes = [
        tree.nodes.new(kind) for kind in ("NodeGroupInput", *(f"GeometryNode{s}" for s in steps), "NodeGroupOutput")
    ]
    nodes[1].pair_with_output(nodes[3])
    nodes[2].inputs["Offset"].default_value = (0, 0, 1)
    for source, user in pairwise(nodes):
        tree.links.new(source.outputs["Geometry"], user.inputs["Geometry"])
    mesh = bpy.data.meshes.new(name)
    mesh.vertices.add(1)
    modifier = rigs.empty(name, data=mesh).modifiers.new("Nodes", "NODES")
    modifier.node_group = tree
    return modifier


def height_on(frame):
    bpy.context.scene.frame_set(frame)
    return bpy.data.objects["Rising"].evaluated_get(bpy.context.view_layer.depsgraph).data.vertices[0].co.z


def leads_to(path):
    return Path(bpy.path.abspath(path)).resolve()


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize("degrees", [WRAP, FLIP[:2]], ids=["changed", "clean"])
@pytest.mark.parametrize("owner", ["modifier", "bake", "default"])
def test_a_geometry_nodes_bake_still_plays(run, tmp_path, owner, degrees):
    shot = tmp_path / "in" / "shot.blend"
    shot.parent.mkdir()
    keyed(degrees)
    modifier = add_simulation("Rising")
    bpy.context.scene.frame_end = 10
    bpy.ops.wm.save_as_mainfile(filepath=str(shot))
    if hasattr(modifier, "bake_target"):
        modifier.bake_target = "DISK"
    if owner == "modifier":
        modifier.bake_directory = "//bakes/rising"
    if owner == "default":  # What the Bake button fills in.
        modifier.bake_directory = "//blendcache_shot/Rising_Nodes"
    if owner == "bake":
        modifier.bakes[0].use_custom_path, modifier.bakes[0].directory = True, "//bakes/one/"
    bpy.ops.object.simulation_nodes_cache_bake(selected=True)
    bpy.context.scene.frame_set(1)
    bpy.ops.wm.save_mainfile()
    before = names(shot.parent)
    run(0, "fix", "in", "-o", "far/out")
    assert names(shot.parent) == before
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "far/out/shot.blend"))
    assert height_on(8) == 8


@pytest.mark.slow
def test_a_path_that_blender_remaps_is_not_remapped_twice(run, tmp_path):
    modifier = add_simulation("Rising")
    cache = modifier.id_data.modifiers.new("Cache", "MESH_CACHE")
    modifier.bake_directory = modifier.bakes[0].directory = cache.filepath = "//shared"
    bpy.context.scene.sequence_editor_create().proxy_dir = "//shared"
    bpy.context.scene.render.filepath = "//frames/"
    (tmp_path / "in/shared").mkdir(parents=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "in/shot.blend"), relative_remap=False)
    run(0, "fix", "in", "-o", "far/out")
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "far/out/shot.blend"))
    modifier, cache = bpy.data.objects["Rising"].modifiers
    scene = bpy.context.scene
    paths = modifier.bake_directory, modifier.bakes[0].directory, cache.filepath, scene.sequence_editor.proxy_dir
    assert {leads_to(path) for path in paths} == {tmp_path / "in/shared"}
    assert scene.render.filepath == "//frames/"


@pytest.mark.slow
def test_the_bake_directory_of_an_override(run, tmp_path):
    obj = link(tmp_path, add_simulation("Rising").id_data).override_create(remap_local_usages=True)
    obj.override_library.is_system_override = False
    obj.modifiers[0].bake_directory = "//bakes"
    (tmp_path / "in/bakes").mkdir(parents=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "in/shot.blend"), relative_remap=False)
    run(0, "fix", "in", "-o", "far/out")
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "far/out/shot.blend"))
    assert leads_to(bpy.data.objects["Rising", None].modifiers[0].bake_directory) == tmp_path / "in/bakes"


@pytest.mark.slow
def test_an_external_point_cache_still_plays(run, tmp_path):
    shot = tmp_path / "in" / "shot.blend"
    shot.parent.mkdir()
    keyed(WRAP)
    bpy.ops.mesh.primitive_grid_add()
    cache = bpy.context.object.modifiers.new("Cloth", "CLOTH").point_cache
    bpy.ops.wm.save_as_mainfile(filepath=str(shot))
    cache.name, cache.frame_end, cache.use_disk_cache = "cloth", 20, True
    with bpy.context.temp_override(point_cache=cache):
        bpy.ops.ptcache.bake(bake=True)
    heights = cloth_heights()
    (shot.parent / "blendcache_shot").rename(shot.parent / "cloth")
    cache.use_external, cache.filepath = True, "//cloth"
    bpy.ops.wm.save_mainfile()
    close(cloth_heights(), heights)
    before = names(shot.parent)
    run(0, "fix", "in", "-o", "far/out")
    assert names(shot.parent) == before
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "far/out/shot.blend"))
    close(cloth_heights(), heights)
