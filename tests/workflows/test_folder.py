"""A report folder appears whole or not at all, and costs the user no file."""

import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from wearout import InputError
from wearout.workflows.folders import swap as folder


def report(text):
    files = {"report.html": text, "tables/a.csv": text, f"only-{text.decode()}": text}
    manifest = {"generator": "wearout", "files": {name: folder.sha256(content) for name, content in files.items()}}
    return files | {"manifest.json": json.dumps(manifest).encode()}


def contents(path):
    return {each.relative_to(path).as_posix(): each.read_bytes() for each in path.rglob("*") if each.is_file()}


@pytest.fixture
def out(tmp_path):
    folder.put_in_place(report(b"old"), tmp_path / "out")
    return tmp_path / "out"


def test_a_new_report_replaces_the_old_and_keeps_the_users_files(out):
    (out / "tables/notes.txt").write_bytes(b"mine")
    (out / "tables/a.csv").write_bytes(b"edited")
    folder.put_in_place(report(b"new"), out)
    assert contents(out) == report(b"new") | {"tables/notes.txt": b"mine", "tables/a.edited.csv": b"edited"}
    assert list(out.parent.iterdir()) == [out]


@pytest.mark.parametrize("name", ["thesis.docx", "manifest.json"])
def test_someone_elses_folder_is_refused(tmp_path, name):
    (tmp_path / name).write_text("{}")
    for target in (tmp_path, tmp_path / name, tmp_path / name / "below"):
        with pytest.raises(InputError, match="Give --out"):
            folder.put_in_place(report(b"new"), target)
    assert contents(tmp_path) == {name: b"{}"}


def test_a_full_disk_leaves_the_previous_report(out, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        folder.put_in_place(report(b"new"), out)
    assert contents(out) == report(b"old")
    assert list(out.parent.iterdir()) == [out]


DIES_AT_A_STEP = """
import os, sys, pathlib
from wearout.workflows.folders import swap as folder
steps, out, files = int(sys.argv[1]), pathlib.Path(sys.argv[2]), eval(sys.argv[3])
import filelock
def hook(event, _):
    global steps
    if event in ("open", "os.rename", "os.remove", "os.rmdir", "os.mkdir", "os.link") and (steps := steps - 1) < 0:
        os._exit(9)
sys.addaudithook(hook)
folder.put_in_place(files, out)
"""


def test_a_kill_at_any_step_leaves_one_whole_report(tmp_path):
    for step in range(200):
        out = tmp_path / str(step) / "out"
        folder.put_in_place(report(b"old"), out)
        (out / "mine").write_bytes(b"mine")
        arguments = map(str, (step, out, report(b"new")))
        status = subprocess.run([sys.executable, "-c", DIES_AT_A_STEP, *arguments]).returncode
        folder.writable(out)  # the next run puts back a report caught between two renames
        assert contents(out) in [report(text) | {"mine": b"mine"} for text in (b"old", b"new")]
        folder.put_in_place(report(b"next"), out)
        assert (contents(out), list(out.parent.iterdir())) == (report(b"next") | {"mine": b"mine"}, [out])
        if status != 9:
            break
    assert status == 0 and step > 10


def test_no_folder_is_made_for_its_owner_alone(tmp_path, monkeypatch):
    """On Windows, Python gives a folder made with mode 700 a private ACL, which all within it inherit."""
    modes, real = [], os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode=0o777, **more: (modes.append(mode), real(path, mode, **more))[1])
    folder.put_in_place(report(b"new"), tmp_path / "out")
    assert set(modes) == {0o777}


@pytest.mark.parametrize("failing", [{1}, {2}, {3}, {2, 3}, {3, 4}])
def test_a_rename_that_windows_refuses_never_blocks_a_later_run(out, monkeypatch, failing):
    """As when Excel holds a file of the folder."""
    (out / "mine").write_bytes(b"mine")
    calls, real = [], Path.rename

    def rename(source, target):
        calls.append(source)
        if len(calls) in failing:
            raise PermissionError(errno.EACCES, "Access is denied")
        return real(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", rename)
        patch.setattr("wearout.core.disk._RETRY_SECONDS", ())
        if min(failing) < 3:
            with pytest.raises(InputError, match="Close its files") as caught:
                folder.put_in_place(report(b"new"), out)
            assert out.exists() == ("as it was" in str(caught.value))
        else:
            folder.put_in_place(report(b"new"), out)
    folder.writable(out)
    assert contents(out) == report(b"old" if min(failing) < 3 else b"new") | {"mine": b"mine"}
    folder.put_in_place(report(b"next"), out)
    assert (contents(out), list(out.parent.iterdir())) == (report(b"next") | {"mine": b"mine"}, [out])


def test_a_folder_named_previous_is_the_users_while_the_report_stands(out):
    folder.put_in_place(report(b"kept"), out.with_name("out.previous"))
    folder.put_in_place(report(b"new"), out)
    assert (contents(out), contents(out.with_name("out.previous"))) == (report(b"new"), report(b"kept"))


COUNTS_UNDER_THE_LOCK = """
import pathlib, sys, time
from wearout.workflows.folders import swap as folder
count = pathlib.Path(sys.argv[1])
for _ in range(40):
    with folder._locked(count):
        before = int(count.read_text())
        time.sleep(0.002)
        count.write_text(str(before + 1))
"""


def test_one_run_at_a_time_holds_a_folder(tmp_path):
    (count := tmp_path / "count").write_text("0")
    runs = [subprocess.Popen([sys.executable, "-c", COUNTS_UNDER_THE_LOCK, count]) for _ in range(4)]
    assert ([run.wait(120) for run in runs], count.read_text()) == ([0] * 4, "160")
