import bpy
import pytest
import stall_scenes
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


@pytest.mark.slow
def test_a_file_that_runs_out_of_time_while_curing_still_reports_its_pops(run, tmp_path):
    stall_scenes.kicks(150)
    save(tmp_path / "shot.blend")
    before = (tmp_path / "shot.blend").read_bytes()
    _, files = run(2, "fix", "shot.blend", "--in-place", "--cure", "--timeout", "15")
    assert "time limit" in files["shot.blend"]["error"] and (tmp_path / "shot.blend").read_bytes() == before
    assert [finding["fixed"] for finding in files["shot.blend"]["findings"]] == [False] * 300
