"""`wearout inspect` and `wo.model` serve every kind of data, and inspections among them."""

import json
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearout as wo

SEWERS = "data/sewer_inspections_simulated.csv"
GRADES = ("--states", "[1, 2, 3, 4, 5]", "--missing", "0")


def test_inspect_accounts_for_every_row_of_inspections(root, wearout):
    rows = pd.read_csv(root / SEWERS)
    account = json.loads(wearout("inspect", SEWERS, *GRADES, "--json", cwd=root).stdout)
    assert (account["rows"], account["assets"]) == (len(rows), rows["pipe"].nunique())
    assert account["used"] + account["skipped"] == len(rows) and account["skipped"] >= (rows["grade"] == 0).sum() > 0
    shown = wearout("inspect", SEWERS, *GRADES, cwd=root).stdout
    assert "was read as inspections" in shown and "Skipped: " in shown


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "add --kind inspections"),
        (("--kind", "inspections"), "states: is missing"),
        (("--kind", "inspection"), "Did you mean 'inspections'"),
        (("--kind", "failures", *GRADES), "--missing: is not for a file of failures"),
    ],
)
def test_inspect_says_how_to_read_a_file_of_another_kind(root, wearout, flags, message):
    done = wearout("inspect", SEWERS, *flags, cwd=root)
    assert message in done.stdout + done.stderr and "Traceback" not in done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no /dev/stdin")
def test_inspect_reads_a_pipe_once(root, wearout):
    done = wearout("inspect", "/dev/stdin", input=(root / "data/ball_bearings.csv").read_text())
    assert "all 23 rows were used" in done.stdout


@pytest.mark.sampling
def test_the_open_model_of_inspections_has_their_likelihood():
    """With one working state, a first inspection finds it failed with the stay's distribution function."""
    rng = np.random.default_rng(5)
    age = rng.integers(1, 30, 200)
    failed = 15 * rng.weibull(2, 200) < age
    frame = pd.DataFrame({"pipe": range(200), "age": age, "grade": 1 + failed})
    model = wo.model(frame, states=[1, 2], survivors_only=False)
    assert {variable.name for variable in model.free_RVs} == {"shape_1", "scale_1"}
    likelihood = model.compile_logp(model.potentials)
    for shape, scale in [(2, 15), (1.2, 22)]:
        stay = stats.weibull_min(shape, scale=scale)
        expected = np.where(failed, stay.logcdf(age), stay.logsf(age)).sum()
        assert likelihood({"shape_1_log__": np.log(shape), "scale_1_log__": np.log(scale)}) == pytest.approx(
            expected, rel=1e-3
        )


def test_groups_of_inspections_are_several_models():
    frame = pd.DataFrame({"pipe": list("ABCD"), "age": [5, 22, 40, 9], "grade": [1, 2, 2, 1], "kind": list("xxyy")})
    with pytest.raises(wo.InputError, match="Pick one with where"):
        wo.model(frame, states=[1, 2], group="kind")
