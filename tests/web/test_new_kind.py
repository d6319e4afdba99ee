"""A new kind of data needs one package and one line of the registry, and then works everywhere."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from scipy import stats

import wearout as wo
from wearout.workflows.folders.swap import sha256

STOPS = "line,ran,stops\nA,400,3\nA,299,4\nA,50,\nB,300,12\n"
RATE = stats.gamma(1 + 19, scale=1 / (1 + 999))  # the conjugate posterior


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Processes that start while this lasts import a copy of wearout that has the new kind."""
    folder = tmp_path_factory.mktemp("new_kind")
    package = shutil.copytree(Path(wo.__file__).parent, folder / "site/wearout")
    shutil.copytree(Path(__file__).parent / "stoppages", package / "workflows/kinds/stoppages")
    registry = package / "workflows/registry.py"
    registry.write_text(registry.read_text().replace('    "costs",\n', '    "costs",\n    "stoppages",\n'))
    (folder / "stops.csv").write_text(STOPS)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", os.pathsep.join([str(folder / "site"), os.environ.get("PYTHONPATH", "")]))
        yield folder


def printed(done):
    assert done.returncode == 0, done.stderr + done.stdout
    return done.stdout


def test_its_command_writes_a_report_that_verifies(folder, wearout):
    result = json.loads(printed(wearout("stoppages", "stops.csv", "--ahead", 500, "--json", cwd=folder)))
    stops, report = result["stoppages"]["stops"], folder / "stops-report"
    assert [stops["low"], stops["high"]] == pytest.approx(500 * RATE.ppf([0.05, 0.95]), rel=0.03)
    page = (report / "report.html").read_text(encoding="utf-8")
    assert "3 of its 4 rows were used" in page and "Skipped: no count" in page
    assert [notice["code"] for notice in result["notices"]] == ["unit-assumed", "unused-columns"]
    assert "identical" in printed(wearout("verify", report))

    def forge(name, old, new):
        (report / name).write_bytes((report / name).read_bytes().replace(old, new))
        manifest = json.loads((report / "manifest.json").read_text())
        manifest["files"][name] = sha256(report / name)
        (report / "manifest.json").write_text(json.dumps(manifest))

    for name in ("study.toml", "report.html"):
        forge(name, b"seed = 2014", b"seed = 1")
    said = printed(wearout("verify", report))
    assert "equal within Monte Carlo error" in said and "Not compared" not in said
    forge("report.html", b">Expect ", b">Expect 1")
    assert "report.html says 'Expect 1" in wearout("verify", report).stdout


def test_inspect_and_the_open_model_serve_it(folder, wearout):
    assert "add --kind stoppages" in (done := wearout("inspect", "stops.csv", cwd=folder)).stdout + done.stderr
    assert json.loads(printed(wearout("inspect", "stops.csv", "--ran", "ran", "--json", cwd=folder)))["stops"] == 19
    script = "import wearout as wo; print(sorted(wo.model('stops.csv', kind='stoppages').named_vars))"
    done = subprocess.run([sys.executable, "-c", script], cwd=folder, capture_output=True, text=True)
    assert printed(done).strip() == "['rate', 'stops']"


def test_its_life_serves_other_decisions_group_by_group(folder, wearout):
    study = '[stoppages.data]\nfile = "stops.csv"\ngroup = "line"\n[replacement]\nplanned_cost = 1\nfailure_cost = 9\n'
    (folder / "lines.toml").write_text(study)
    groups = json.loads(printed(wearout("run", "lines.toml", "--json", cwd=folder)))["groups"]
    rates = {name: group["replacement"]["cost_rate"]["mean"] for name, group in groups.items()}
    assert rates == pytest.approx({"A": 9 * 8 / 700, "B": 9 * 13 / 301}, rel=0.03)
    (folder / "lines.toml").write_text(study + "[life]\nshape = 2\nscale = 9\n")
    assert "would both give the life" in wearout("run", "lines.toml", cwd=folder).stderr


def test_the_page_recognises_reads_and_runs_it(folder, serving, tab):
    with serving(folder / "bench") as server:
        page = tab("stops.csv", STOPS, server=server)
        assert "3 of its 4 rows were used" in page.text() and "Number of stops" in page.text()
        assert "Skipped: no count" in page.text() and page.study["stoppages"]["data"]["file"].endswith("stops.csv")
        assert "How often will it stop?" in page.go("question").text()
        sentence = page.type(stoppages__ahead="1000").run()
        assert float(sentence.split()[1]) == pytest.approx(1000 * RATE.mean(), rel=0.02)
        assert "life" in page.go("data").press("These are failures").study
