"""The commands and the Python that the README and the tutorial show do what they say."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
README, TUTORIAL = ((ROOT / name).read_text(encoding="utf-8") for name in ("README.md", "docs/tutorial.md"))
# What stands for LOG in each row of the README's table, by the question that the row answers.
LOGS = {
    "how it is read": "data/generator_fans.csv",
    "where the money goes, and what to change": "data/site_orders_simulated.csv",
    "when to replace": "data/ball_bearings.csv",
    "the same": "data/circuits.csv",
    "what falls due": "parts.csv",
    "what those add": "data/ball_bearings.csv",
    "when to replace one part": "data/pump_orders_simulated.csv",
    "which to repair or replace": "data/valve_seats.csv",
    "how many failures to expect": "data/generator_fans.csv",
    "how many spares to hold": "data/generator_fans.csv",
    "which assets to replace first": "data/generator_fans.csv",
    "how often to test": "tests.csv",
    "whether it meets its SIL": "workflows/pressure_trip.toml",
    "a standby pair's availability": "data/pump_runs_simulated.csv",
    "a station's availability": "data/pump_runs_simulated.csv",
    "when to rehabilitate or renew": "grades.csv",
    "what to renew first": "grades.csv",
    "each asset's remaining life and next inspection": "data/pipe_walls_simulated.csv",
    "whether monitoring pays": "data/generator_fans.csv",
}

pytestmark = [pytest.mark.sampling, pytest.mark.long]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page)


def table_commands():
    """By question, with each "…" written out."""
    commands, first_rows = {}, {}
    for question, command in re.findall(r"(?m)^\| [^|]+ \| ([^|]+) \| `((?!wearout)[^`]+)`", README):
        name, _, rest = command.partition(" ")
        commands[question] = f"{name} {rest.replace('…', first_rows.setdefault(name, rest))}"
    return commands


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    for name in ("data", "models", "workflows"):
        shutil.copytree(ROOT / name, folder / name)
    parts = pd.read_csv(ROOT / "data/generator_fans.csv")
    parts.assign(part=["fan", "blower"] * (len(parts) // 2)).to_csv(folder / "parts.csv", index=False)
    sewers = pd.read_csv(ROOT / "data/sewer_inspections_simulated.csv").query("grade > 0").head(120)
    sewers.to_csv(folder / "grades.csv", index=False)
    (folder / "tests.csv").write_text("hours,tested,found_failed\n8760,120,2\n17520,80,3\n")
    return folder


def test_every_row_of_the_readmes_table_is_run():
    assert table_commands().keys() == LOGS.keys()


@pytest.mark.parametrize(("question", "command"), table_commands().items(), ids=lambda text: text[:24])
def test_a_command_of_the_readme_gives_an_answer(folder, wearout, question, command):
    done = wearout(*shlex.split(re.sub(r"LOG|STUDY\.toml", LOGS[question], command)), cwd=folder)
    assert done.returncode == 0, done.stderr
    assert "was read as" in done.stdout if command.startswith("inspect") else "Report: " in done.stdout


def run_python(code, folder, monkeypatch):
    monkeypatch.chdir(folder)
    (folder / "shown.py").write_text(code, encoding="utf-8")
    return runpy.run_path("shown.py")


def test_the_readmes_python_advises_an_interval(folder, monkeypatch):
    (code,) = blocks(README, "python")
    assert run_python(code, folder, monkeypatch)["advice"].interval == pytest.approx(28, rel=0.05)


def test_the_tutorial_gives_what_it_says(folder, wearout, monkeypatch):
    (study,) = blocks(TUTORIAL, "toml")
    (folder / "bearings.toml").write_text(study, encoding="utf-8")
    printed = []
    for line in "".join(blocks(TUTORIAL, "sh")).splitlines():
        program, *arguments = shlex.split(line)
        done = wearout(*arguments, cwd=folder)
        assert (program, done.returncode) == ("wearout", 0), done.stderr
        printed.append(done.stdout.partition("\n")[0])
    read, bearings, fans, limited, verified = printed
    promised = [float(number) for number in re.findall(r"about (\d+) megacycles", TUTORIAL)]
    advised = [float(re.search(r"([\d.]+) megacycles", line)[1]) for line in (bearings, limited)]
    assert advised == pytest.approx(promised, rel=0.06)
    assert "was read as lifetimes" in read and "to failure" in fans and "identical" in verified
    assert (folder / "ball_bearings-report/report.html").is_file()
    (code,) = blocks(TUTORIAL, "python")
    assert run_python(code, folder, monkeypatch)["advice"].interval == pytest.approx(promised[1], rel=0.06)
