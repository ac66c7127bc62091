"""Parts, their merge, the job template, and the page for a large run."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import bpy
import pytest
from environments import FARM_PACKAGES, environment
from running import names, save
from support import FLIP, INSTALLED, WRAP, api, keyed, module


@pytest.fixture
def shots(tmp_path):
    folder = tmp_path / "in"
    flips, clean = save(folder / "flips.blend", WRAP), save(folder / "clean.blend", FLIP[:2])
    for number in range(6):
        (folder / f"séq {number}").mkdir()
        shutil.copyfile(flips if number % 2 else clean, folder / f"séq {number}" / "shot.blend")
    return folder


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize("arguments", [["check", "in"], ["fix", "in", "-o", "out"]])
def test_merged_parts_equal_one_run(run, start, shots, tmp_path, arguments):
    (shots / "broken.blend").write_text("nothing")
    text, _ = run(2, *arguments, "--html", "one.html")
    whole = (tmp_path / "report.json").read_text()
    shutil.rmtree(tmp_path / "out", ignore_errors=True)
    for part in (3, 1, 2, 1):
        start(*arguments, "--part", f"{part}/3", "--json", f"{part}.json").communicate()
    (tmp_path / "2.json").write_text((tmp_path / "2.json").read_text(), encoding="utf-16")
    assert run(2, "merge", "2.json", "3.json", "1.json", "--html", "merged.html")[0] == text
    assert (tmp_path / "report.json").read_text() == whole
    assert (tmp_path / "merged.html").read_bytes() == (tmp_path / "one.html").read_bytes()


@pytest.mark.slow
def test_a_share_does_not_depend_on_the_mount_or_on_other_files(run, shots, tmp_path):
    def share(folder):
        run(1, "check", folder, "--part", "1/2")
        return {
            Path(f["path"]).relative_to(folder) for f in json.loads((tmp_path / "report.json").read_text())["files"]
        }

    first = share(shots)
    moved = shots.rename(tmp_path / "mount")
    shutil.copyfile(moved / "clean.blend", moved / "a new.blend")
    assert 0 < len(first) < 8 and share(moved) - {Path("a new.blend")} == first


@pytest.mark.slow
def test_merge_names_what_is_wrong(run, start, tmp_path):
    save(tmp_path / "in" / "shot.blend", WRAP)
    for name, extra in (
        ("1", ["1/3"]),
        ("2", ["2/3"]),
        ("3", ["3/3"]),
        ("other", ["3/3", "--unwind"]),
        ("half", ["1/2"]),
    ):
        start("check", "in", "--json", f"{name}.json", "--part", *extra).communicate()
    (tmp_path / "cut.json").write_text((tmp_path / "3.json").read_text()[:50])
    run(1, "merge", "1.json", "2.json", "3.json")
    for reports, cause in (
        ("1 3", "part 2/3 is missing"),
        ("1 2 2 3", "part 2/3 is repeated"),
        ("1 2 other", "other options"),
        ("1 half", "not parts of one run"),
        ("1 2 cut", "cut.json is not a whole report"),
        ("1 2 absent", "absent.json"),
    ):
        text, files = run(2, "merge", *(f"{name}.json" for name in reports.split()))
        assert cause in text and not files
    assert "I/N" in run(2, "check", "in", "--part", "0/3")[0]


@pytest.mark.slow
@pytest.mark.skipif(bool(bpy.app.binary_path), reason="the template runs the pip package")
@pytest.mark.parametrize("name", ["check", "fix"])
def test_the_job_template(run, command, shots, tmp_path, name):
    output = tmp_path / "farm's output"
    run(int(name == "check"), name, shots, *(["-o", output / "fixed"] if name == "fix" else []))
    shutil.rmtree(output, ignore_errors=True)
    values = {"Command": name, "Shots": shots, "Output": output, "Parts": 3, "Python": sys.executable}
    openjd = [
        environment("openjd", sys.executable, FARM_PACKAGES),
        "-m",
        "openjd",
        "run",
        INSTALLED / "batch/farm-job.yaml",
    ]
    parameters = [f"--job-param={key}={value}" for key, value in values.items()]
    subprocess.run([*openjd, *parameters], env=command[1], cwd=tmp_path, check=True, timeout=300)
    assert names(output / "parts") == ["1.json", "2.json", "3.json"] and (output / "report.html").exists()
    assert (output / "report.json").read_text() == (tmp_path / "report.json").read_text()
    assert len(names(output / "fixed")) == 8 * (name == "fix")


def test_the_page_of_a_large_run():
    results = module("batch.results")
    flip = api.check([keyed(WRAP)]).to_dict()["findings"]
    outcomes = [
        results.FileResult(f"{n:03}.blend", warnings=[f"Saving moved it from Blender 2.{n % 9}"]) for n in range(300)
    ]
    outcomes[250].error, outcomes[100].findings, outcomes[200].findings = "Damaged", flip, flip * 2
    page = module("batch.html_report").page(results.RunResult("check", {}, outcomes))
    listed, folded = page.split('<details id="clean">')
    assert re.findall(r'data-path="(\d+)', listed) == ["250", "200", "100"] and folded.count("data-path") == 297
    assert page.count('class="warning"') == 1 and "300 files: Saving moved" in page


def test_the_package_uses_no_threads_and_leaves_sys_modules_alone():
    for path in INSTALLED.rglob("*.py"):
        assert not re.search(r"threading|concurrent|sys\.modules\[|sys\.path", path.read_text(encoding="utf-8")), path
