"""What Windows and its shells do to arguments and files, simulated here."""

import errno
import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

import wearout as wo
from wearout.core import errors
from wearout.workflows import flags
from wearout.workflows.folders import swap

AS_ON_WINDOWS = """
import sys, types, typer.core, typer.main
from wearout.cli import main
for module in [each for name, each in sys.modules.items() if name in ("typer.core", "click.core", "typer._click.core")]:
    module.os = types.SimpleNamespace(**vars(module.os) | {"name": "nt"})
main()
"""


def test_a_name_with_brackets_is_no_pattern(tmp_path):
    (tmp_path / "export[1].csv").write_text("hours\n5\n9\n12\n")
    (tmp_path / "export1.csv").write_text("hours\n700\n")
    command = [sys.executable, "-c", AS_ON_WINDOWS, "inspect", "export[1].csv"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert "export[1].csv" in done.stdout and "export1.csv" not in done.stdout, done.stderr


@pytest.mark.parametrize(
    "arrives",
    [
        "{dist='gamma', interval='1 month', shape=2, on=true, of=[1.5, '2 years']}",
        '{dist="gamma", interval="1 month", shape=2, on=true, of=[1.5, "2 years"]}',
        "{dist=gamma, interval=1 month, shape=2, on=true, of=[1.5, 2 years]}",  # PowerShell 5.1
        "'{dist=gamma,interval=1 month,shape=2,on=true,of=[1.5,2 years]}'",  # cmd
    ],
)
def test_a_table_is_read_as_each_shell_passes_it(arrives):
    table = {"dist": "gamma", "interval": "1 month", "shape": 2, "on": True, "of": [1.5, "2 years"]}
    assert flags.value_of(arrives, "--shape") == table


@pytest.mark.parametrize("text", ["{mean=1,000}", "[1,000]", "'{dist=gamma,"])
def test_the_quoting_that_an_error_teaches_is_read(text):
    with pytest.raises(wo.InputError) as refusal:
        flags.value_of(text, "--shape")
    taught = str(refusal.value).rpartition("as in ")[2].rstrip(".")
    assert taught[0] == taught[-1] == '"' and '"' not in taught[1:-1]
    assert flags.value_of(taught[1:-1], "--shape") == {"dist": "gamma", "shape": 2, "rate": 1}


def test_read_only_files_leave_no_draft_behind(tmp_path, monkeypatch):
    def unlink(path, *, dir_fd=None, really=os.unlink):
        if not os.stat(path, dir_fd=dir_fd).st_mode & stat.S_IWRITE:
            raise PermissionError(errno.EACCES, "Access is denied")
        really(path, dir_fd=dir_fd)

    files, folder = {"manifest.json": b'{"generator": "wearout"}'}, tmp_path / "report"
    swap.put_in_place(files, folder)
    (folder / "signed.pdf").write_text("mine")
    for path in folder.iterdir():
        path.chmod(stat.S_IREAD)
    monkeypatch.setattr(os, "unlink", unlink)
    swap.put_in_place(files, folder)
    assert [path.name for path in tmp_path.iterdir()] == ["report"]
    assert (folder / "signed.pdf").read_text() == "mine"
    assert not (folder / "signed.pdf").stat().st_mode & stat.S_IWRITE


def refusing(monkeypatch, name, error):
    def opened(path, *arguments, really=Path.open, **options):
        if path.name == name:
            raise OSError(error, os.strerror(error), str(path))
        return really(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", opened)


@pytest.mark.parametrize(
    ("error", "depth", "remedy"),
    [(errno.ENOENT, 120, "too long"), (errno.ENOSPC, 120, "Free some space"), (errno.EACCES, 1, "Close its files")],
)
def test_a_report_that_cannot_be_written_is_told_why(tmp_path, monkeypatch, error, depth, remedy):
    refusing(monkeypatch, "tables.xlsx", error)
    monkeypatch.setattr(errors, "sys", type("Windows", (), {"platform": "win32"}))
    with pytest.raises(wo.InputError, match=remedy):
        swap.put_in_place({"tables.xlsx": b""}, tmp_path / ("a" * depth) / ("b" * depth))


@pytest.mark.parametrize(("name", "read"), [("log.csv", wo.fit), ("study.toml", wo.run)])
def test_a_locked_file_is_told_to_be_closed(tmp_path, monkeypatch, name, read):
    with pytest.raises(wo.InputError, match="Check the path"):
        read(tmp_path / name)
    (tmp_path / name).write_text("hours\n5\n")
    refusing(monkeypatch, name, errno.EACCES)
    with pytest.raises(wo.InputError, match="Close it in any program"):
        read(tmp_path / name)
