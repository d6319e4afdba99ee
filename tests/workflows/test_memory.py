"""A process that keeps its fits gives what a fresh one gives."""

import tomllib

import pytest

from wearout.core.checkpoints import Cancelled, cancelled_when
from wearout.workflows import lives
from wearout.workflows.memory import Memory
from wearout.workflows.runner import Options, run_study


def example(root, name):
    study = tomllib.loads((root / f"workflows/{name}.toml").read_text()) | {"engine": "exact"}
    study.get("life", {}).pop("pooling", None)
    return study


@pytest.mark.parametrize(
    ("name", "decision", "key"),
    [
        ("fans", "replacement", "failure_cost"),
        ("plant", "replacement", "min_saving"),
        ("standby_pumps", "standby", "revenue"),
    ],
)
def test_a_new_cost_needs_no_new_fit_and_gives_the_same_result(root, monkeypatch, name, decision, key):
    study, warm = example(root, name), Options(use_cache=False, memory=Memory())
    first = run_study(study, root / "workflows", warm).json
    study[decision][key] = 0.5 if key == "min_saving" else 77
    fresh = run_study(study, root / "workflows", Options(use_cache=False)).json
    monkeypatch.delattr(lives, "fit_lives")
    warm.memory.next_run()
    assert run_study(study, root / "workflows", warm).json == fresh != first


def test_another_seed_file_or_prior_is_fitted_afresh(root):
    warm, content = Options(use_cache=False, memory=Memory()), (root / "data/ball_bearings.csv").read_bytes()
    plain = {"engine": "exact", "life": {"data": "a.csv"}}
    for study, file in (
        (plain, content),
        (plain | {"seed": 1}, content),
        (plain, content + b"500\n"),
        (plain | {"life": {"data": "a.csv", "shape": 3}}, content),
        (plain | {"time_unit": "km"}, content),
    ):
        assert run_study(study, {"a.csv": file}, warm).json == run_study(study, {"a.csv": file}, Options(False)).json


def test_the_early_advice_is_the_reports_and_a_run_can_be_called_off_after_it(root):
    early = []
    with cancelled_when(lambda: bool(early)), pytest.raises(Cancelled):
        run_study(example(root, "fans"), root / "workflows", Options(preview=lambda *said: early.append(said[0])))
    assert early == [run_study(example(root, "fans"), root / "workflows", Options()).page.verdicts]


@pytest.mark.long
@pytest.mark.parametrize(("name", "stays"), [("sewer_renewal", 4), ("mains_budget", 3)])
def test_a_budgets_work_comes_before_its_bands(root, name, stays):
    study, early = example(root, name), []
    study["renewal"] |= {"horizon": 12, "compare_periods": [], "misgrading": 0.1}
    study["renewal"]["sojourns"] = [{"shape": 2, "scale": 20}] * stays
    result = run_study(study, root / "workflows", Options(preview=lambda *said: early.append(said[0][0].sentence)))
    assert "must wait for money" in early[0] and early[0] == result.page.verdicts[0].sentence
