"""What was written against a release, or by it, keeps working."""

import json
from pathlib import Path

import pytest
from support import bpy, module

RELEASED = Path(__file__).with_name("released")


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*/examples.txt")), ids=lambda path: path.parent.name)
def test_its_documented_examples_run(path):
    bpy.ops.wm.read_homefile(use_factory_startup=True)
    namespace = {}
    exec(path.read_text(encoding="utf-8"), namespace)
    assert namespace["cube"].rotation_mode == "QUATERNION"


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*/*.json")), ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_its_reports_are_read_whole(path, tmp_path):
    old, new, page = json.loads(path.read_text()), tmp_path / "new.json", tmp_path / "new.html"
    assert module("batch.cli").main(["merge", str(path), "--json", str(new), "--html", str(page)]) == old["exit_code"]
    read = json.loads(new.read_text())
    read["files"] = [
        {name: file[name] for name in known} for file, known in zip(read["files"], old["files"], strict=True)
    ]
    assert read == old and "wrap.blend" in page.read_text(encoding="utf-8")
