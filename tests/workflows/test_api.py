"""What the decisions have in common when called from Python."""

from dataclasses import replace

import pandas as pd
import pytest

import wearout as wo

DECISIONS = {
    "replacement": lambda life: wo.replacement(life, planned_cost=1, failure_cost=10),
    "proof_test": lambda life: wo.proof_test(life, intervals=100),
    "standby": lambda life: wo.standby(life, repair=4),
    "renewal": lambda life: wo.renewal([life], horizon=5, failure_cost=10, replacement_cost=1),
}


@pytest.mark.parametrize("name", DECISIONS)
def test_advice_repeats_the_lifes_warnings_and_failed_checks(name):
    life = wo.fit(pd.DataFrame({"hours": [100, 200], "failed": 0}), family="exponential", engine="exact")
    said = " ".join(DECISIONS[name](life).warnings)
    assert "The log has no failures" in said and "cannot be trusted" not in said
    posterior = replace(life.fit.posterior, diagnostics=life.fit.posterior.diagnostics | {"ok": False})
    unconverged = replace(life, fit=replace(life.fit, posterior=posterior))
    assert "cannot be trusted" in DECISIONS[name](unconverged).warnings[0]
