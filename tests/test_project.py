"""The layout's rules, and the manual's examples."""

import ast
import re
import subprocess
import sys
import tomllib

import pytest
from environments import ROOT
from support import *

LAYERS = ["core", "scene", "safety", "api", "state", "operators ui batch", "__init__ __main__"]
LEVELS = {name: level for level, names in enumerate(LAYERS) for name in names.split()}


def test_imports_are_relative_and_run_downward():
    for path in INSTALLED.rglob("*.py"):
        parts = path.relative_to(INSTALLED).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                for name in [node.module.split(".")[0]] if node.module else [alias.name for alias in node.names]:
                    assert LEVELS[name] < LEVELS[parts[0]], f"{path} imports {name}"
            elif isinstance(node, ast.Import) or (isinstance(node, ast.ImportFrom) and not node.level):
                for name in [alias.name for alias in node.names] if isinstance(node, ast.Import) else [node.module]:
                    blender = (
                        () if parts[0] == "core" else ("bpy", "addon_utils", "blf", "mathutils", "gpu", "gpu_extras")
                    )
                    assert name.split(".")[0] in {*sys.stdlib_module_names, "numpy", *blender}, f"{path} imports {name}"


def test_the_fronts_change_data_only_through_the_public_api():
    writers = {"journal", "keys", "handles", "rollback", "keying_sets", "unkeyed"}
    for path in (path for front in ("operators", "ui", "batch") for path in (INSTALLED / front).rglob("*.py")):
        source = path.read_text(encoding="utf-8")
        assert not re.search(rf"from \.\.(safety|api\.|scene\.({'|'.join(writers)}) )", source), path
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
