import json
import os
import subprocess
import sys
from contextlib import suppress

import pytest

import wearout as wo
from wearout.workflows import flags
from wearout.workflows.study import DECISIONS


def imported(done):
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}


@pytest.mark.parametrize(
    "arguments", ["--help", "--version", "interval --help", "renewal --help", "standby --help", "proof-test --help"]
)
def test_help_loads_nothing_heavy(wearout, arguments):
    done = wearout(*arguments.split(), python=["-X", "importtime"])
    assert done.returncode == 0 and "wearout" in done.stdout
    assert "typer" in imported(done)
    assert not imported(done) & {"numpy", "pandas", "scipy", "matplotlib", "pymc", "pyarrow"}


def test_the_main_job_and_the_exact_engine_without_pymc(root, wearout, tmp_path):
    arguments = [
        "interval",
        root / "data/ball_bearings.csv",
        "--planned-cost",
        1,
        "--failure-cost",
        10,
        "--engine",
        "exact",
    ]
    done = wearout(*arguments, cwd=tmp_path, python=["-X", "importtime"])
    assert done.returncode == 0
    assert done.stdout.startswith("Replace at an age of 28.")
    assert "Default prior for shape" in done.stdout and "'megacycles'" in done.stdout
    assert not imported(done) & {"pymc", "pytensor", "nutpie"}
    written = {path.name for path in (tmp_path / "ball_bearings-report").iterdir()}
    assert written == {
        ".gitattributes",
        "report.html",
        "result.json",
        "posterior.nc",
        "manifest.json",
        "study.toml",
        "inputs",
        "tables",
        "tables.xlsx",
        "figures",
    }


def test_flags_a_study_and_python_agree(root, wearout, tmp_path):
    log, prior = root / "data/generator_fans.csv", '{dist="lognormal", median=2, sigma=0.2}'
    keys = [
        "--shape",
        prior,
        "--time",
        "hours",
        "--cp",
        1,
        "--cf",
        50,
        "--current",
        "1 year",
        "--engine",
        "exact",
        "--seed",
        7,
    ]
    done = wearout("interval", log, *keys, "--json", "--out", tmp_path / "out")
    assert (done.returncode, done.stderr) == (0, "")
    printed = json.loads(done.stdout)
    assert wo.run(tmp_path / "out/study.toml").to_dict() == printed
    life = wo.fit(log, shape={"dist": "lognormal", "median": 2, "sigma": 0.2}, time="hours", engine="exact", seed=7)
    assert life.to_dict() == printed["life"]
    assert wo.replacement(life, planned_cost=1, failure_cost=50, current=8760).to_dict() == printed["replacement"]


@pytest.mark.parametrize("decision", [None, *DECISIONS])
def test_each_flag_has_one_meaning_and_some_help(decision):
    every = flags.flags_for(decision)
    assert len({flag.name for flag in every}) == len(every)
    assert all(flag.help for flag in every)
    fields = DECISIONS[decision].spec.model_fields if decision else {}
    assert {name for name, field in fields.items() if not field.exclude} - {"data"} <= {flag.name for flag in every}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("interval good.csv --cp 1", ["--failure-cost is missing"]),
        ("interval good.csv --cp 1 --cf ten", ["--failure-cost", "'ten'"]),
        ("interval good.csv --cp -1 --cf 2", ["--planned-cost", "-1"]),
        ("interval good.csv --cp 1 --cf 2 --polcy age", ["--polcy", "--policy"]),
        ("interval absent.csv --cp 1 --cf 2", ["absent.csv"]),
        ("fit bad.csv", ["bad.csv", "row 3", "hours", "-35"]),
        ("fit good.csv --shape {dist=gamma", ["--shape", "TOML"]),
        ("fit good.csv --engine stan", ["engine", "'exact'"]),
        ("run typo.toml", ["typo.toml", "'famly'", "'family'"]),
        ("run good.csv", ["good.csv", "TOML"]),
        ("verify .", ["not a wearout report"]),
    ],
)
def test_bad_input_is_one_message_and_no_folder(wearout, tmp_path, arguments, words):
    (tmp_path / "good.csv").write_text("hours\n5\n9\n")
    (tmp_path / "bad.csv").write_text("hours\n5\n-35\n")
    (tmp_path / "typo.toml").write_text('[life]\nfamly = "gamma"\n')
    done = wearout(*arguments.split(), cwd=tmp_path)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)
    assert all(word in done.stderr for word in words)
    assert len(list(tmp_path.iterdir())) == 3


def test_a_failed_check_exits_3_and_heads_the_report(root, tmp_path):
    strict = "from wearout.models.inference import diagnostics; diagnostics.MIN_ESS = 10**6; "
    strict += "from wearout.cli import main; main()"
    arguments = ["fit", root / "data/ball_bearings.csv", "--engine", "exact", "--no-cache", "--out", tmp_path / "out"]
    done = subprocess.run([sys.executable, "-c", strict, *arguments], capture_output=True, text=True)
    assert done.returncode == 3 and done.stdout.startswith("Do not use these numbers")
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert page.index("A check on the inference failed") < page.index('<div class="verdict">')


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_progress_shows_on_a_terminal(root, tmp_path):
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "wearout", "fit", root / "data/ball_bearings.csv", "--engine", "exact", "--json"]
    shown, environment = b"", os.environ | {"TERM": "xterm"}
    with (tmp_path / "out.json").open("wb") as out:
        process = subprocess.Popen(command, cwd=tmp_path, stdout=out, stderr=theirs, env=environment)
    os.close(theirs)
    with suppress(OSError):  # Linux ends a terminal's output with an error
        while chunk := os.read(ours, 4096):
            shown += chunk
    assert process.wait() == 0 and json.loads((tmp_path / "out.json").read_bytes())["ok"]
    assert b"Writing the report" in shown and b"0:00:0" in shown


def test_init_makes_a_working_bench_and_overwrites_nothing(root, wearout, tmp_path):
    assert wearout("init", tmp_path).returncode == 0
    assert {path.name for path in (tmp_path / "workflows").iterdir()} == {
        path.name for path in (root / "workflows").glob("*.*")
    }
    assert wearout("run", "workflows/ball_bearings.toml", "--engine", "exact", cwd=tmp_path).returncode == 0
    assert wearout("init", tmp_path).returncode == 2
