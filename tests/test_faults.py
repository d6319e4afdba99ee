"""Damaged caches, unwritable folders, files that swell, signals and odd text: each ends plainly."""

import io
import json
import os
import re
import signal
import subprocess
import sys
import time
import zipfile
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

import wearout as wo

linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limits, signals and file names")


def test_the_source_plays_no_trick_on_the_process(root):
    tricks = re.compile(
        r"\bimport ctypes|from (ctypes|multiprocessing)\b|os\.fork|multiprocessing\.(?!get_context\(.spawn)"
    )
    assert not [path for path in (root / "src").rglob("*.py") if tricks.search(path.read_text(encoding="utf-8"))]


FITS = """
import errno, os, sys
def hook(event, arguments):
    writes = event == "os.mkdir" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR))
    if writes and str(arguments[0]).startswith(os.environ["HOME"]):
        if sys.argv[1] == "unwritable":
            raise OSError(errno.EACCES, "Permission denied")
        if sys.argv[1] == "fills up" and ".nb" in str(arguments[0]):
            raise OSError(errno.ENOSPC, "No space left on device")
sys.addaudithook(hook)
import wearout as wo
before = dict(os.environ)
life = wo.fit("data/air_conditioning.csv", family="exponential", cache=sys.argv[1] == "unwritable")
print(life.parameters["rate"].mean)
assert all(os.environ.get(name) == before.get(name) for name in ("PYTENSOR_FLAGS", "XDG_CACHE_HOME"))
"""


def fit_in(home, root, fault="", **more):
    settings = {name: value for name, value in os.environ.items() if not re.search("CACHE|PYTENSOR", name)}
    settings |= {"HOME": str(home), **more}
    done = subprocess.run([sys.executable, "-c", FITS, fault], cwd=root, env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == pytest.approx(12.5 / 1297, rel=0.03)


@linux
@pytest.mark.sampling
@pytest.mark.parametrize("fault", ["unwritable", "fills up"])
@pytest.mark.long
def test_a_cold_cache_that_cannot_be_written(root, tmp_path, fault):
    fit_in(tmp_path, root, fault)
    assert not list(tmp_path.rglob("*.nbi"))


@linux
@pytest.mark.sampling
def test_a_damaged_compile_cache_is_mended_and_kept_within_its_limit(root, tmp_path):
    fit_in(tmp_path, root)
    indexes = list(tmp_path.rglob("*.nbi"))
    for index in indexes:
        index.write_bytes(b"")
    (stale := indexes[0].with_name("stale.1.nbc")).write_bytes(bytes(30 * 2**20))
    os.utime(stale, (1, 1))
    fit_in(tmp_path, root, WEAROUT_CACHE_MB="20")
    assert all(index.stat().st_size for index in indexes) and not stale.exists()


@linux
@pytest.mark.sampling
def test_our_own_compiled_sums_survive_an_empty_index(tmp_path):
    script = "import numpy, wearout.models.inspections.forward as m; m.lag_table_from_hazard(numpy.ones((1, 1, 2)))"
    for _ in range(2):
        subprocess.run([sys.executable, "-c", script], env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, check=True)
        (index,) = tmp_path.rglob("*lag_table_from_hazard*.nbi")
        assert index.stat().st_size
        index.write_bytes(b"")


def ods(rows, columns, text):
    names = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    cell = '<table:table-cell table:number-columns-repeated="{}" office:value-type="string"><text:p>{}</text:p>'
    lines = [
        f'<table:table-row table:number-rows-repeated="{count}">{cell.format(columns, words)}</table:table-cell>'
        for count, words in ((1, "hours"), (rows, text))
    ]
    table = f'<table:table table:name="log">{"</table:table-row>".join([*lines, ""])}</table:table>'
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        body = f"<office:body><office:spreadsheet>{table}</office:spreadsheet></office:body>"
        archive.writestr("content.xml", f"<office:document-content {names}>{body}</office:document-content>")
    return buffer.getvalue()


def parquet(rows, nested=False, **options):
    note = pa.DictionaryArray.from_arrays(np.zeros(rows, np.int32), ["x" * 100_000])
    if options:
        note = pa.chunked_array([note[:100].dictionary_decode()] * (rows // 100))
    note = pa.ListArray.from_arrays(np.arange(rows + 1, dtype=np.int32), note) if nested else note
    table = pa.table({"hours": np.ones(rows), "note": note})
    pq.write_table(table, buffer := io.BytesIO(), compression="zstd", store_schema=False, **options)
    return buffer.getvalue()


def xlsx(rows):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        book.add_worksheet().write_column(0, 0, ["hours", *["x" * 32_000] * rows])
    return buffer.getvalue()


SWELLING = {
    "ods of many cells": lambda: ods(1_000_000, 40, "5"),
    "ods of long text": lambda: ods(1_000_000, 1, "5" * 5000),
    "parquet": lambda: parquet(100_000),
    "parquet of lists": lambda: parquet(100_000, nested=True),
    "parquet of prefixes": lambda: parquet(10_000, use_dictionary=False, column_encoding={"note": "DELTA_BYTE_ARRAY"}),
    "xlsx": lambda: xlsx(20_000),
}


@linux
@pytest.mark.parametrize("kind", SWELLING)
def test_a_small_file_that_swells_is_refused_within_4_gib(tmp_path, wearout, kind):
    import resource

    (tmp_path / "log").write_bytes(SWELLING[kind]())
    done = wearout("inspect", tmp_path / "log", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**32,) * 2))
    assert done.returncode == 2 and "over the limit of" in done.stderr, done.stderr


def test_repeats_within_the_limits_are_read(tmp_path):
    for content in (ods(500, 1, "5"), parquet(500)):
        (tmp_path / "log").write_bytes(content)
        assert wo.fit(tmp_path / "log", engine="exact", family="exponential").data.failures == 500


def test_an_unknown_time_zone(tmp_path):
    dates = pa.array([86_400 * day for day in (10, 30, 70)], pa.timestamp("s", "Mars/Olympus"))
    pq.write_table(pa.table({"date": dates}), tmp_path / "log.parquet")
    result = wo.run({"engine": "exact", "life": {"data": {"file": tmp_path / "log.parquet"}}})
    assert result.life.data.exposure == 60
    assert "unknown-time-zone" in [notice.code for notice in result.notices]


@linux
def test_a_name_that_is_not_utf_8_and_labels_that_xml_forbids(tmp_path, wearout):
    name = os.fsdecode(b"pr\xfcfung.csv")
    rows = [f"{part},{hours}" for part in ("a\ufffeb", "c\uffff\x00d") for hours in (3, 5, 6, 9)]
    (tmp_path / name).write_text("\n".join(["part,hours", *rows]), encoding="utf-8")
    done = wearout("interval", name, "--group", "part", "--cp", 1, "--cf", 9, "--engine", "exact", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    (report,) = tmp_path.glob("*-report")
    labels = "".join(
        text for chart in report.glob("figures/*.svg") for text in ElementTree.parse(chart).getroot().itertext()
    )
    assert "a?b" in labels
    assert wearout("verify", report).returncode == 0
    assert "Error: " in wearout("fit", name, "--title", name, "--engine", "exact", cwd=tmp_path).stderr


def fleet_under_way(tmp_path):
    hours = np.random.default_rng(0).weibull(2, 8000)
    pd.DataFrame({"part": np.arange(8000) // 8, "hours": hours}).to_csv(tmp_path / "plant.csv", index=False)
    command = [sys.executable, "-m", "wearout", "fit", "plant.csv", "--group", "part", "--engine", "exact"]
    settings = os.environ | {"WEAROUT_CACHE": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}
    return subprocess.Popen(command, cwd=tmp_path, env=settings, stderr=subprocess.PIPE, start_new_session=True)


def workers_of(run, ready):
    deadline = time.monotonic() + 120
    while not (workers := [each for each in psutil.Process(run.pid).children() if is_a_worker(each)]) or not ready():
        assert time.monotonic() < deadline and run.poll() is None
        time.sleep(0.02)
    return workers


def is_a_worker(process):
    return "popen_loky" in json.dumps(process.cmdline())


many_cores = pytest.mark.skipif(sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="needs workers")


@many_cores
@pytest.mark.parametrize("while_loading", [True, False])
def test_ctrl_c_in_a_fleet_ends_it_quietly(tmp_path, while_loading):
    run = fleet_under_way(tmp_path)
    workers = workers_of(run, lambda: while_loading or any(tmp_path.glob("cache/*.npz")))
    time.sleep(0.2)
    os.killpg(run.pid, signal.SIGINT)
    assert (run.communicate(timeout=60)[1], run.returncode) == (b"", 130)
    assert not psutil.wait_procs(workers, 30)[1]


@many_cores
def test_a_killed_run_leaves_no_worker_though_its_parent_id_never_changes(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import os\nos.getppid = lambda first=os.getppid(): first  # as on Windows\n"
    )
    run = fleet_under_way(tmp_path)
    workers = workers_of(run, lambda: any(tmp_path.glob("cache/*.npz")))
    run.kill()
    run.communicate(timeout=60)  # ends only once every worker has let go of the pipe
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in psutil.wait_procs(workers, 5)[1])
