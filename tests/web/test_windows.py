"""What Windows does to a server and its files, by simulation."""

import socket
import subprocess
import sys
import urllib.request
from collections import Counter
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from wearout.web.study import saved_studies
from wearout.web.study.bench import Bench, safe_file_name, study_name
from wearout.web.study.drafts import Drafts

# The default loop closes its listener at the first connection, as the Proactor does if that one is reset.
SERVE_WITH_A_PROACTOR = """
import asyncio, pathlib, sys, uvicorn
from wearout.web.server import serve

class Proactor(asyncio.SelectorEventLoop):
    def _accept_connection(self, factory, listener, *more, **named):
        self._stop_serving(listener)

asyncio.events.new_event_loop = asyncio.new_event_loop = Proactor
uvicorn.Config.get_loop_factory = lambda self: Proactor
serve(pathlib.Path(sys.argv[1]), 0, lambda address, bench: print(address, flush=True))
"""


def test_a_reset_connection_does_not_end_the_server(tmp_path):
    command = [sys.executable, "-c", SERVE_WITH_A_PROACTOR, tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().strip()
            socket.create_connection(("127.0.0.1", urlsplit(address).port)).close()
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address, timeout=60) as reply:
                assert reply.status == 200
        finally:
            server.terminate()


@pytest.fixture
def scanner(monkeypatch):
    """Refuses two of every three tries to move, read or remove a file."""
    tries = Counter()

    def hold(name):
        free = getattr(Path, name)

        def held(path, *arguments, **named):
            tries[name, path] += 1
            if tries[name, path] % 3:
                raise PermissionError(13, "The file is being used by another process")
            return free(path, *arguments, **named)

        monkeypatch.setattr(Path, name, held)

    for name in ("replace", "rename", "unlink", "read_bytes"):
        hold(name)


def test_a_file_that_a_scanner_holds_for_a_moment_loses_nothing(tmp_path, scanner):
    bench = Bench.at(tmp_path)
    (part := bench.scratch()).write_text("hours\n1\n")
    assert bench.located(bench.adopt("log.csv", part)).read_text() == "hours\n1\n"
    drafts = Drafts(bench)
    with drafts.editing(None) as draft:
        draft.study = 'title = "Held"'
    assert drafts.read(draft.id).table == {"title": "Held"}
    drafts.discard(draft.id)
    assert drafts.all() == []


@pytest.mark.parametrize(
    "name", ["aux .csv", "CONIN$.csv", "conout$", "COM¹.csv", "nul  .tar.csv", "Lpt1.x", "con" + " " * 200 + "x.csv"]
)
def test_no_file_is_named_like_a_device(name):
    assert safe_file_name(name).startswith("_")


def test_other_names_stay_as_they_are():
    for name in ("auxiliary.csv", "con 1.csv", "com10.csv", "पंप की सील.csv"):
        assert safe_file_name(name) == name
    assert safe_file_name("log.abcdefghij k") == "log.abcdefghij"


@pytest.mark.parametrize(
    ("typed", "name"), [("पंप की सील", "पंप-की-सील"), ("ปั๊มน้ำ", "ปั๊มน้ำ"), ("re\u0301seau", "réseau"), ("aux ", "aux-study")]
)
def test_a_studys_name_keeps_its_letters(typed, name):
    assert study_name(typed) == name
    assert saved_studies.shell_command(name) == f"wearout run workflows/{name}.toml --out reports/{name}"
