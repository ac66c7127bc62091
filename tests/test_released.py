"""What was written against a release, or by it, keeps working."""

import json
from pathlib import Path

import pytest
from support import api, bpy, module, unchanged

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
    read["totals"] = {name: read["totals"][name] for name in old["totals"]}
    assert read == old and "wrap.blend" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "path", sorted(RELEASED.glob("*/verdicts/*.json")), ids=lambda p: f"{p.parents[1].name}-{p.stem}"
)
def test_its_verdicts_hold_and_can_be_withdrawn(path):
    def listed(findings):
        return sorted([f.object, f.bone or "", f.kind, f.scene_frame] for f in findings)

    stored = json.loads(path.read_text())
    exec((path.parents[1] / "scene.txt").read_text(encoding="utf-8"), {})
    for blocks in ("actions", "objects"):
        for name, text in stored[blocks].items():
            getattr(bpy.data, blocks)[name]["euler_unflip"] = text
    report = api.check(bpy.data.objects, playback=True)
    assert not report.findings and not report.skips
    assert listed(report.meant) == stored["accepted"]
    with unchanged():
        api.fix(bpy.data.objects, unwind=True, mend=True)
    assert not api.withdraw(report.meant).skips
    assert listed(api.check(bpy.data.objects, playback=True).findings) == stored["accepted"]
