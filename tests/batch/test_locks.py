"""Files that another program holds, as a virus scanner does: a passing lock costs nothing, a lasting one a file."""

import pytest
from running import add_script, names, save
from support import FLIP, WRAP, keyed
from test_libraries import family, require_as_before

# Refuses Python's operations on files. Each is described as in "worker read /folder/log" or "parent rename /a /b".
_SCANNER = """
import collections, errno, os, re, sys, time

side = "worker" if "EULER_UNFLIP_WORKER" in os.environ else "parent"
refused = collections.Counter()
sleep = time.sleep
time.sleep = lambda seconds: sleep(min(seconds, 0.005))

def scan(event, arguments):
    if event == "open":
        verb = "write" if arguments[2] & (os.O_WRONLY | os.O_RDWR) else "read"
    elif event in ("os.rename", "os.remove", "os.chmod", "os.utime"):
        verb = event.removeprefix("os.")
    else:
        return
    paths = [os.fspath(path) for path in arguments[: 1 + (verb == "rename")] if not isinstance(path, int)]
    operation = " ".join([side, verb, *map(str, paths)])
    if re.search(PATTERN, operation) and refused[operation] < TIMES:
        refused[operation] += 1
        exec(MEANWHILE)
        raise PermissionError(errno.EACCES, "Access is denied", paths[0], None, *paths[1:])

sys.addaudithook(scan)
"""
_EVERY_FILE = r"(request.*json|reply.*json|ready|log|writing|\.tmp|\.blend\d?|\.bphys|(report|part)\.(json|html))$"


@pytest.fixture
def lock(prelude):
    def lock(pattern, times=10**9, meanwhile=""):
        prelude(f"PATTERN, TIMES, MEANWHILE = {pattern!r}, {times}, {meanwhile!r}\n{_SCANNER}")

    return lock


@pytest.fixture
def shots(tmp_path):
    for name in ("a", "b"):
        save(tmp_path / f"in/{name}.blend", WRAP)
    return tmp_path / "in"


def statuses(files):
    return [entry["status"] for entry in files.values()]


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize("where", ["--in-place", "--output=out"])
def test_passing_locks_on_every_file_cost_nothing(run, lock, shots, tmp_path, where):
    save(shots / "clean.blend", FLIP[:2])
    (shots / "blendcache_a").mkdir()
    (shots / "blendcache_a/cloth.bphys").touch()
    lock(_EVERY_FILE, times=2)
    assert statuses(run(0, "fix", "in", where, "--html", "report.html")[1]) == ["fixed", "fixed", "clean"]
    assert "report.html" in names(tmp_path) and not [name for name in names(tmp_path) if "unflip" in name]
    (tmp_path / "report.json").rename(tmp_path / "part.json")
    assert statuses(run(0, "merge", "part.json")[1]) == ["fixed", "fixed", "clean"]


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize(
    "operation",
    [
        "parent write .*request-1",
        "worker read .*request-1",
        "worker write .*reply-1",
        "parent read .*reply-1",
        r"parent read .*a\.blend$",
        r"worker read .*a\.blend$",
        r"parent rename .*a\.blend1$",
        r"parent rename .*a\.blend$",
    ],
)
def test_a_lasting_lock_costs_one_file(run, lock, shots, operation):
    original = (shots / "a.blend").read_bytes()
    lock(operation)
    files = run(2, "fix", "in", "--in-place")[1]
    assert statuses(files) == ["failed", "fixed"] and "is locked" in files["a.blend"]["error"]
    assert (shots / "a.blend").read_bytes() == original
    assert not [name for name in names(shots) if "unflip" in name]


@pytest.mark.slow
@pytest.mark.parametrize("operation", ["worker write .*ready$", "parent write .*log$", "read .*log$"])
def test_a_run_whose_workers_are_all_locked_out_still_reports(run, lock, shots, operation):
    lock(operation)
    files = run(2, "check", "in")[1]
    assert ["is locked" in entry["error"] for entry in files.values()] == [True, True]


@pytest.mark.slow
def test_messages_that_cannot_be_deleted_cost_nothing(run, lock, shots, tmp_path, command, monkeypatch):
    monkeypatch.setitem(command[1], "TMPDIR", str(tmp_path))
    lock("remove .*(request|reply|ready|log)")
    assert statuses(run(0, "fix", "in", "--in-place")[1]) == ["fixed", "fixed"]


@pytest.mark.slow
def test_a_locked_report_does_not_cost_the_other(run, lock, shots, tmp_path):
    lock(r"rename .*report\.json$")
    text, _ = run(2, "check", "in", "--html", "report.html")
    assert "report.json was not written" in text and "2 files: 2 with flips" in text
    assert "a.blend" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_what_is_saved_during_a_lock_is_not_replaced(run, lock, shots):
    lock(r"rename .*a\.blend$", times=1, meanwhile="open('in/a.blend', 'w').write('newer work')")
    assert "meanwhile" in run(2, "fix", "in/a.blend", "--in-place")[1]["a.blend"]["error"]
    assert (shots / "a.blend").read_text() == "newer work"


# Blender writes "name@" into a pipe. Meanwhile a folder takes the final name, and keeps it until Blender has failed.
_BLOCKED_RENAME = """
import bpy, os, shutil, subprocess

def block(path, *_):
    global reader
    os.mkfifo(path + "@")
    reader = subprocess.Popen(["sh", "-c", 'exec < "$0@"; mkdir -p "$0/held"; cat > "$0.data"', path])

def release(path, *_):
    reader.wait()
    shutil.rmtree(path)
    os.replace(path + ".data", path + "@")

bpy.context.preferences.filepaths.save_version = 0  # Or Blender moves the folder away, as a backup.
bpy.app.handlers.save_pre.append(block)
bpy.app.handlers.save_post_fail.append(release)
"""


@pytest.mark.slow
def test_a_rename_that_blender_gives_up_is_finished(run, tmp_path):
    keyed(WRAP)
    add_script(_BLOCKED_RENAME)
    save(tmp_path / "in/shot.blend")
    assert statuses(run(0, "fix", "in", "--in-place", "--run-scripts", "--timeout", 60)[1]) == ["fixed"]
    run(0, "check", "in")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("operation", "mode"),
    [(r"parent read .*shot0\.blend$", "XYZ"), (r"parent read .*reply-5\.", "AUTO")],
    ids=["a shot", "the rig's ranks"],
)
def test_a_locked_file_holds_back_its_family(run, lock, tmp_path, operation, mode):
    before = family(tmp_path / "in", "QUATERNION")
    original = (tmp_path / "in/rig.blend").read_bytes()
    lock(operation)
    files = run(2, "convert", "in", "--mode", mode, "--in-place")[1]
    assert sorted(statuses(files)) == ["failed", "skips", "skips", "skips"]
    assert (tmp_path / "in/rig.blend").read_bytes() == original
    require_as_before(tmp_path / "in", before)
