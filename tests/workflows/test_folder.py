"""A report folder appears whole or not at all, and costs the user no file."""

import errno
import json
import os
import subprocess
import sys

import pytest

from wearout import InputError
from wearout.workflows import folder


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


@pytest.mark.parametrize("can_exchange", [True, False])
def test_a_new_report_replaces_the_old_and_keeps_the_users_files(out, monkeypatch, can_exchange):
    if not can_exchange:
        monkeypatch.setattr(folder, "_exchanged", lambda *_: False)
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
from wearout.workflows import folder
steps, out, files = int(sys.argv[1]), pathlib.Path(sys.argv[2]), eval(sys.argv[3])
if sys.argv[4] == "False":
    folder._exchanged = lambda *_: False
def hook(event, _):
    global steps
    if event in ("open", "os.rename", "os.remove", "os.rmdir", "os.mkdir", "os.link") and (steps := steps - 1) < 0:
        os._exit(9)
sys.addaudithook(hook)
folder.put_in_place(files, out)
"""


@pytest.mark.parametrize("can_exchange", [True, False])
def test_a_kill_at_any_step_leaves_one_whole_report(tmp_path, can_exchange):
    for step in range(200):
        out = tmp_path / str(step) / "out"
        folder.put_in_place(report(b"old"), out)
        (out / "mine").write_bytes(b"mine")
        arguments = map(str, (step, out, report(b"new"), can_exchange))
        status = subprocess.run([sys.executable, "-c", DIES_AT_A_STEP, *arguments]).returncode
        if not can_exchange or sys.platform != "linux":
            folder.writable(out)  # the next run puts back a report caught between two renames
        assert contents(out) in [report(text) | {"mine": b"mine"} for text in (b"old", b"new")]
        if status != 9:
            break
    assert status == 0 and step > 10
