import bpy
from running import save
from situations import kick, turns, zenith
from support import WRAP, api, keyed


def test_only_cure_cures_and_only_once(run, tmp_path):
    kick(), zenith(), keyed(WRAP)
    save(tmp_path / "shot.blend")
    _, files = run(0, "fix", "shot.blend", "-o", "plain")
    assert len(files["shot.blend"]["changes"]) == 1

    text, files = run(0, "fix", "shot.blend", "--in-place", "--cure", "--html", "report.html")
    assert len(files["shot.blend"]["changes"]) == 3 and "not played" not in text and text.count("cured: ") == 2
    assert all(finding["fixed"] for finding in files["shot.blend"]["findings"])
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    assert turns(bpy.data.objects["Rig"].pose.bones["thigh"]).max() < 12
    assert turns(bpy.data.objects["Camera"]).max() < 15
    assert not api.check(bpy.data.objects, playback=True).findings

    _, files = run(0, "fix", "shot.blend", "--in-place", "--cure")
    assert files["shot.blend"]["status"] == "clean"
