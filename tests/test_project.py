"""The layout's rules, and the manual's examples."""

import ast
import re
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter

import bpy
import extension
import pytest
from environments import ROOT
from support import INSTALLED, api, module

# From the bottom up. Those in one line do not import each other.
LAYERS = [
    "core",
    "scene",
    "scene.rig",
    "scene.animation",
    "scene.playback",
    "safety",
    "jobs",
    "pops",
    "pops.cures",
    "api",
    "state",
    "operators ui batch",
    "__init__ __main__",
]
LEVELS = {name: level for level, names in enumerate(LAYERS) for name in names.split()}
SOURCES = {".".join(path.relative_to(INSTALLED).with_suffix("").parts): path for path in INSTALLED.rglob("*.py")}


def layer_of(name):
    return max((layer for layer in LEVELS if f"{name}.".startswith(f"{layer}.")), key=len)


def imports_of(name):
    """The extension's own modules, and the packages outside it."""
    own, outside = set(), set()
    for node in ast.walk(ast.parse(SOURCES[name].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            outside |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            outside.add(node.module)
        elif isinstance(node, ast.ImportFrom):
            base = [*name.split(".")[: -node.level], *filter(None, [node.module])]
            for alias in node.names:
                choices = ([*base, alias.name], [*base, alias.name, "__init__"], base, [*base, "__init__"])
                own.add(next(choice for choice in map(".".join, choices) if choice in SOURCES))
    return own, {package.split(".")[0] for package in outside}


def test_imports_are_relative_and_run_downward():
    blender = {"bpy", "addon_utils", "blf", "mathutils", "gpu", "gpu_extras"}
    for name in SOURCES:
        layer, (own, outside) = layer_of(name), imports_of(name)
        for other in map(layer_of, own):
            assert other == layer or LEVELS[other] < LEVELS[layer], f"{name} imports {other}"
        assert outside <= {*sys.stdlib_module_names, "numpy", *(() if layer == "core" else blender)}, name


def test_imports_make_no_circle():
    assert len(list(TopologicalSorter({name: imports_of(name)[0] for name in SOURCES}).static_order())) == len(SOURCES)


def test_the_api_holds_only_public_calls():
    for name, path in SOURCES.items():
        body = ast.parse(path.read_text(encoding="utf-8")).body if layer_of(name) == "api" else ()
        assert {node.name for node in body if isinstance(node, ast.FunctionDef | ast.ClassDef)} <= set(api.__all__)


def test_the_fronts_change_data_only_through_the_public_api():
    writers = {"journal", "keys", "handles", "keyframing", "unkeyed"}
    for path in (path for front in ("operators", "ui", "batch") for path in (INSTALLED / front).rglob("*.py")):
        source = path.read_text(encoding="utf-8")
        assert not re.search(rf"from \.\.(safety|jobs|pops|api\.|scene\.(\w+\.)?({'|'.join(writers)}) )", source), path
        used = re.findall(r"(?<![.\w])api\.(\w+)", source)
        used += ", ".join(re.findall(r"from \.\.api import (.*)", source)).replace(",", " ").split()
        assert set(used) <= set(api.__all__), path


def test_core_and_the_command_line_import_without_blender():
    code = "import sys, euler_unflip.core, euler_unflip.batch.cli; assert 'bpy' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", code], cwd=INSTALLED.parent).returncode == 0


@pytest.mark.skipif(bool(bpy.app.binary_path), reason="concerns the bpy wheel")
def test_a_script_that_enables_the_extension_exits_cleanly():
    code = f"import bpy, addon_utils; assert addon_utils.enable({extension.MODULE!r})"
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 0


def test_the_versions_agree():
    manifest, project = (
        tomllib.loads((ROOT / name).read_text()) for name in ("blender_manifest.toml", "pyproject.toml")
    )
    assert manifest["version"] == project["project"]["version"] == module("core.version").VERSION


def test_the_scripting_examples_run():
    examples = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs" / "scripting.md").read_text(encoding="utf-8"), re.DOTALL
    )
    assert len(examples) >= 5
    bpy.ops.wm.read_homefile(use_factory_startup=True)
    namespace = {}
    for example in examples:
        exec(example, namespace)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
