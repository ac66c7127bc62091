"""Quiet findings, pops and what was left out, in the terminal and on the page."""

import json
import re

import pytest
from running import save
from support import about_z, keyed, module, sample


def finding(kind, message, **fields):
    report = module("core.report")
    entry = report.Finding("Rig", "arm", None, "rotation_euler", 7, 7, report.Kind(kind), 1.0, detail=message)
    return entry.to_dict() | fields


@pytest.fixture
def merge(tmp_path, capsys):
    def merge(status, files, *flags, **options):
        """The terminal's text, the page and the JSON of a check of `files`, which are fields of outcomes."""
        results = module("batch.results")
        outcomes = [results.FileResult(f"{number}.blend", **fields) for number, fields in enumerate(files)]
        old, new, page = (tmp_path / name for name in ("old.json", "new.json", "page.html"))
        old.write_text(json.dumps(results.RunResult("check", options, outcomes).to_dict()))
        capsys.readouterr()
        assert module("batch.cli").main(["merge", str(old), "--json", str(new), "--html", str(page), *flags]) == status
        return capsys.readouterr().out, page.read_text(encoding="utf-8"), json.loads(new.read_text())

    return merge


def test_quiet_findings_fold_and_set_no_status(merge):
    quiet = [finding("SPIN", "A wheel", quiet=True), finding("POP", "A cut", quiet=True)]
    files = [{"findings": [*quiet, finding("TUMBLE", "A tumble")]}]
    text, page, report = merge(0, files, playback=True)
    assert "2 turns look meant" in text and "A wheel" not in text and "A cut" not in text
    assert "note: 0.blend: Rig / arm, frame 7: A tumble" in text and re.search(r"clean +0 +0 +1 +0", text)
    fold = re.search("<details><summary>2 turns look meant</summary>(.*?)</details>", page)[1]
    assert "A wheel" in fold and "A cut" in fold and "A tumble" not in fold and page.count("A cut") == 1
    assert [report["totals"][name] for name in ("notes", "pops", "quiet")] == [3, 0, 2]
    assert len(report["files"][0]["findings"]) == 3
    text = merge(0, files, "--all-notes", playback=True)[0]
    assert "A wheel" in text and "A cut" in text


def test_pops_have_their_own_count_and_name_their_control(merge):
    pop = finding("POP", "It pops", action="Kick", control={"object": "Rig", "bone": "<foot>"})
    files = [{"findings": [pop] * 11}, {"findings": [pop] * 11}, {"findings": [finding("WRAP", "A wrap")]}]
    text, page, report = merge(1, files, playback=True)
    assert "1 with flips, 2 with pops" in text and "flips 1, pops 22, notes 0" in page
    assert 'action "Kick", control Rig / <foot>: It pops' in text and "and 2 more pops" in text
    assert "<td>Kick</td><td>Rig / &lt;foot&gt;</td>" in page
    assert {file["status"] for file in report["files"]} == {"flips"}
    assert merge(1, files, "--all-notes", playback=True)[0].count("It pops") == 22


@pytest.mark.parametrize(
    ("entry", "hint"),
    [
        ("3 constraints", "--playback"),
        ("1 driver", "--playback"),
        ("28 other actions", "--actions ALL"),
        ("the missing library //1 driver.blend", "is missing"),
        ("2 rigid bodies", "could not be played (2 rigid bodies)"),
    ],
)
def test_the_hint_fits_what_was_left_out(merge, entry, hint):
    text, page, _ = merge(0, [{"unchecked": [entry]}, {}])
    assert hint in text and hint in page and text.count("In 1 file") == 1


@pytest.mark.long
def test_spins_are_quiet_from_end_to_end(run, tmp_path):
    keyed(about_z(0, 720), [1, 24])
    shots = save(tmp_path / "wheel.blend"), sample("review/packt_box.blend")
    text, files = run(0, "check", *shots, "--html", "page.html")
    assert [found["quiet"] for found in files["wheel.blend"]["findings"]] == [True]
    assert all(found["quiet"] for found in files["packt_box.blend"]["findings"])
    assert re.search("looks? meant", text) and "note:" not in text
    assert "<summary>1 turn looks meant" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "quiet: " in run(0, "check", *shots, "--all-notes")[0]
