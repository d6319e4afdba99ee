import numpy as np
import pandas as pd
import pytest

import wearout as wo
from wearout.data.observations import Observations
from wearout.models.inference import compression, solve
from wearout.models.inference.likelihood import Terms

ROWS = 4000


def logs():
    rng = np.random.default_rng(5)
    entry = rng.uniform(0, 600, ROWS) * rng.integers(0, 2, ROWS)
    life = 1000 * ((entry / 1000) ** 2.5 + rng.exponential(size=ROWS)) ** 0.4
    watched = entry + rng.uniform(1, 1500, ROWS)
    yield pd.DataFrame({"time": np.minimum(life, watched), "failed": life < watched, "entry": entry})
    lower = np.maximum(life - rng.uniform(1, 200, ROWS), 0)
    yield pd.DataFrame({"lower": lower, "upper": life + rng.uniform(1, 200, ROWS)})


@pytest.mark.parametrize("log", list(logs()), ids=["late entry", "bounds"])
def test_posterior_means_are_those_of_the_full_likelihood(log, monkeypatch):
    short = wo.fit(log, engine="exact", cache=False)
    monkeypatch.setattr(compression, "MAX_PLAIN_TERMS", 10**9)
    full = wo.fit(log, engine="exact", cache=False)
    assert "compression" not in full.diagnostics
    assert short.diagnostics.compression.kept < short.diagnostics.compression.terms / 2
    for name, exact in full.exact_check.parameters.items():
        assert abs(short.exact_check.parameters[name].mean - exact.mean) < 0.05 * exact.sd


def test_a_stand_in_over_the_error_bound_is_not_used(monkeypatch):
    monkeypatch.setattr(solve, "MAX_ERROR", 0.0)
    assert "compression" not in wo.fit(next(logs()).head(1500), engine="exact", cache=False).diagnostics


def test_many_more_rows_need_no_more_terms():
    ages = np.random.default_rng(0).weibull(2, 200_000)
    terms = next(compression.compressions(Terms.of(Observations.of_lifetimes(ages))))
    assert len(terms) < 300
    assert (terms.risk.weight > 0).all()
    assert terms.risk.weight @ np.exp(2.2 * terms.risk.log_age) == pytest.approx((ages**2.2).sum(), rel=1e-5)
