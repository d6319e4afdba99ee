"""The generated loops give what PyMC's own evaluation of each model gives."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from calibration import KEYS, MODELS
from scipy import special

import wearout as wo
from wearout.models.inference import nuts
from wearout.models.inference.convergence import libraries_quiet
from wearout.models.inference.kernels import frame
from wearout.models.inference.kernels.density import Density

pytestmark = pytest.mark.sampling


class Posed(Exception):
    pass


def target_of(monkeypatch, work):
    def stop(target):
        raise Posed(target)

    with monkeypatch.context() as patch, pytest.raises(Posed) as caught:
        patch.setattr(nuts, "log_density", stop)
        work()
    return caught.value.args[0]


def by_pymc(target, density):
    """The model with its data as constants, evaluated by NumPy with no rewriting of ours."""
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

    with pytensor.config.change_flags(cxx=""), libraries_quiet():
        with pm.Model(check_bounds=False) as model:
            symbols = {name: pt.tensor(dtype=str(v.dtype), shape=(None,) * v.ndim) for name, v in density.data.items()}
            target.build(symbols)
        free = [model.rvs_to_values[model[name]] for name in density.start]
        function = pytensor.function(
            [*free, *symbols.values()], model.logp(), mode=pytensor.compile.Mode("py", None), on_unused_input="ignore"
        )
    ends = np.cumsum([each.size for each in density.start.values()])

    def height(point):
        parts = zip(np.split(point, ends), density.start.values(), strict=False)
        with libraries_quiet():
            return float(function(*(part.reshape(like.shape) for part, like in parts), *density.data.values()))

    return height


def assert_as_pymc(target, *, own_loops=True):
    density, start, _ = nuts.log_density(target)
    assert ("by_pytensor" not in density.kernel.framed.py_func.__globals__["density"].py_func.__code__.co_names) is (
        own_loops
    )
    height, rng = by_pymc(target, density), np.random.default_rng(0)
    for _ in range(3):
        point, direction = start + rng.normal(0, 0.2, len(start)), rng.normal(0, 1e-5, len(start))
        value, gradient = density(point)
        assert value == pytest.approx(height(point), rel=1e-10)
        rise = (height(point + direction) - height(point - direction)) / 2
        assert gradient @ direction == pytest.approx(rise, rel=1e-5, abs=1e-11)


# The kinds that are tried on the older PyMC too.
VARIED = ("weibull", "weibull-grid", "lognormal", "pooled", "weibull-threshold", "kijima-and-frailty")


@pytest.mark.parametrize(
    "name", [pytest.param(each, marks=[pytest.mark.long] * (each not in VARIED)) for each in MODELS]
)
def test_each_kind_of_life(monkeypatch, name):
    log, keys, _ = MODELS[name](np.random.default_rng(1))
    assert_as_pymc(target_of(monkeypatch, lambda: wo.fit(log, cache=False, **keys)))


@pytest.mark.long
def test_pooled_groups_with_a_covariate(monkeypatch):
    log, _, _ = MODELS["pooled"](np.random.default_rng(1))
    keys = KEYS | {"group": "part", "pooling": "partial", "covariates": ["load"], "family": "lognormal"}
    log["load"] = np.resize([1.0, 2, 3], len(log))
    assert_as_pymc(target_of(monkeypatch, lambda: wo.fit(log, cache=False, **keys)))


class Arctangent(wo.Family):
    name = "arctangent"
    parameters = (wo.Family.Parameter("scale", unit="time"),)

    def cumulative_hazard(self, log_age, values, math):
        age = math.exp(log_age) / values["scale"]
        return age + (np if isinstance(age, np.ndarray) else sys.modules["pytensor.tensor"]).arctan(age)


def test_an_operation_with_no_loop_of_ours_goes_to_pytensor(monkeypatch):
    log = pd.DataFrame({"hours": [3.0, 5, 8, 13], "failed": [1, 1, 0, 1]})
    target = target_of(monkeypatch, lambda: wo.fit(log, family=Arctangent, cache=False))
    assert_as_pymc(target, own_loops=False)


def test_whitening_and_the_pivot_keep_the_gradient_true(monkeypatch):
    log, keys, _ = MODELS["weibull"](np.random.default_rng(1))
    density, start, _ = nuts.log_density(target_of(monkeypatch, lambda: wo.fit(log, cache=False, **keys)))
    pivot, root, at = nuts.HazardPivot(4.0, 1.0), np.array([[0.3, 0.1], [-0.2, 0.4]]), np.array([0.5, -0.7])
    pivoted, centre = pivot.applied(density, start)
    framed: Density = pivoted.whitened(centre, root)
    moved = centre + root @ at
    assert framed(at)[0] == pytest.approx(density(pivot.original(moved))[0] - moved[0])
    rises = [(framed(at + step)[0] - framed(at - step)[0]) / 2e-6 for step in np.eye(2) * 1e-6]
    assert framed(at)[1] == pytest.approx(rises, rel=1e-6)


@pytest.mark.parametrize("x", [1e-6, 0.3, 1.0, 9.99, 10.0, 47.5, 1e8])
def test_digamma(x):
    assert frame.digamma.py_func(x) == pytest.approx(special.digamma(x), rel=1e-12)


def test_a_kind_that_was_compiled_before_is_sampled_without_pymc(root):
    script = "import sys, wearout as wo; wo.fit('data/ball_bearings.csv', cache=False); print('pymc' in sys.modules)"
    said = [subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True).strip() for _ in range(2)]
    assert said[1] == "False"
