"""The commands and the Python that the manual shows do what it says."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = {path.stem: path.read_text(encoding="utf-8") for path in sorted(ROOT.glob("docs/*.md"))}

pytestmark = [pytest.mark.sampling, pytest.mark.long]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", PAGES[page])


def commands(page):
    return [shlex.split(line)[1:] for line in "".join(blocks(page, "sh")).splitlines()]


def guide_commands():
    """Those that name an example's data. Other tests run the example studies and the tutorial's plan."""
    pages = PAGES.keys() - {"tutorial", "site-plan"}
    return [words for page in sorted(pages) for words in commands(page) if words[1:] and words[1].startswith("data/")]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    for name in ("data", "models", "workflows"):
        shutil.copytree(ROOT / name, folder / name)
    return folder


@pytest.mark.parametrize("words", guide_commands(), ids=lambda words: f"{words[0]} {Path(words[1]).stem}")
def test_a_command_of_a_guide_gives_an_answer(folder, wearout, words):
    done = wearout(*words, cwd=folder)
    assert done.returncode == 0, done.stderr
    assert ("was read as" if words[0] == "inspect" else "Report: ") in done.stdout


def test_every_study_that_a_guide_runs_exists():
    studies = [words[1] for page in PAGES for words in commands(page) if words[0] == "run"]
    assert len(studies) > 5 and all((ROOT / study).is_file() for study in studies)


def test_the_python_and_the_study_advise_an_interval(folder, wearout, monkeypatch):
    monkeypatch.chdir(folder)
    Path("shown.py").write_text(blocks("python", "python")[0], encoding="utf-8")
    assert runpy.run_path("shown.py")["advice"].interval == pytest.approx(28, rel=0.05)
    Path("shown.toml").write_text(blocks("reports", "toml")[0] + blocks("studies", "toml")[0], encoding="utf-8")
    assert wearout("run", "shown.toml", "--engine", "exact", cwd=folder).stdout.startswith("Replace at an age of")


def test_the_tutorial_gives_what_it_says(folder, wearout):
    runs = [wearout(*words, cwd=folder) for words in commands("tutorial")]
    assert [done.returncode for done in runs] == [0] * 4, [done.stderr for done in runs]
    read, plan, update, verified = (done.stdout for done in runs)
    assert "Small jobs that count as changes" in read and "identical" in verified
    promised, printed = (
        [float(amount.replace(",", "")) for amount in re.findall(r"about \$([\d,]*\d)", text)]
        for text in (PAGES["tutorial"], plan)
    )
    assert len(promised) == 2 and printed == pytest.approx(promised, rel=0.05)
    assert "only the latest period" in update and "New failures" in update
