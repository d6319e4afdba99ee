"""A PyMC model that has no kernel, against its conjugate posterior."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import wearout as wo
from wearout.models.inference.any_model import sample_model
from wearout.models.posterior import Sampling
from wearout.workflows import cache

COUNTS = np.array([[3, 0, 2], [11, 9, 14]])


def gamma_poisson():
    import pymc as pm

    rate = pm.Gamma("rate", 2, 1, shape=2)
    pm.Deterministic("ratio", rate[1] / rate[0])
    pm.Poisson("counts", rate[:, None], observed=COUNTS)


@pytest.mark.sampling
def test_the_draws_are_those_of_the_known_posterior_and_are_cached(tmp_path, monkeypatch):
    monkeypatch.setenv("WEAROUT_CACHE", str(tmp_path))
    sampling, identity = Sampling(remember=cache.remember), ("gamma-poisson", COUNTS)
    posterior = sample_model(gamma_poisson, identity, sampling)
    rate, exact = posterior.draws["rate"], stats.gamma(2 + COUNTS.sum(axis=1), scale=1 / 4)
    assert posterior.diagnostics["ok"] and set(posterior.diagnostics["parameters"]) == {"rate", "ratio"}
    assert rate.shape == (4, 1000, 2) and posterior.sample_stats["diverging"].shape == (4, 1000)
    error = 4 / np.sqrt(posterior.diagnostics["ess"])
    assert (np.abs(rate.mean(axis=(0, 1)) - exact.mean()) < error * exact.std()).all()
    assert rate.std(axis=(0, 1)) == pytest.approx(exact.std(), rel=error)

    cached = sample_model(lambda: pytest.fail("the model was built again"), identity, sampling)
    assert np.array_equal(cached.draws["rate"], rate) and cached.diagnostics == posterior.diagnostics
    again = sample_model(gamma_poisson, identity, Sampling())
    assert np.array_equal(again.draws["rate"], rate)


def test_refusals():
    def impossible():
        import pymc as pm

        pm.Poisson("count", pm.Exponential("rate", 1), observed=-1)

    with pytest.raises(wo.InputError, match="no exact posterior"):
        sample_model(gamma_poisson, "any", replace(Sampling(), engine="exact"))
    with pytest.raises(wo.InputError, match="found no parameters"):
        sample_model(impossible, "impossible", Sampling())


def test_it_imports_neither_the_kernels_nor_pymc():
    code = "import sys, wearout.models.inference.any_model; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not [name for name in modules if "inference.kernels" in name or name == "pymc"]
