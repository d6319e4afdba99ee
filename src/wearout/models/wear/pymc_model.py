"""The PyMC model of wear. Each path's rate and true wear are integrated out, so its size does not grow with the file.

Importing this module loads PyMC.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op

from wearout.models.priors.distributions import Beta, Exponential, Gamma, LogNormal, Prior
from wearout.models.wear.approximate import posterior_mode
from wearout.models.wear.priors import Normal, WearPriors
from wearout.models.wear.series import PARAMETERS, WearSeries


class ReadingsLikelihood(Op):
    """From a vector of the PARAMETERS to the readings' log likelihood and its gradient."""

    def __init__(self, series: WearSeries) -> None:
        self.series = series

    def make_node(self, parameters: Any) -> Any:
        return Apply(self, [pt.as_tensor_variable(parameters)], [pt.dscalar(), pt.dvector()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        total, gradient = self.series.log_likelihood(inputs[0])
        outputs[0][0], outputs[1][0] = np.asarray(total), gradient

    def grad(self, inputs: Any, output_gradients: Any) -> Any:
        if not isinstance(output_gradients[1].type, DisconnectedType):
            raise NotImplementedError("The readings' likelihood has no second derivative.")
        return [output_gradients[0] * self(*inputs)[1]]


def _distribution(prior: Prior) -> tuple[Any, dict[str, Any]]:
    """PyMC's class for a prior, and its arguments."""
    if isinstance(prior, LogNormal):
        return pm.LogNormal, {"mu": np.log(prior.median), "sigma": prior.sigma}
    if isinstance(prior, Normal):
        return pm.Normal, {"mu": prior.mean, "sigma": prior.sd}
    if isinstance(prior, Gamma):
        return pm.Gamma, {"alpha": prior.shape, "beta": prior.rate}
    if isinstance(prior, Exponential):
        return pm.Exponential, {"lam": prior.rate}
    assert isinstance(prior, Beta)
    return pm.Beta, {"alpha": prior.a, "beta": prior.b}


def _variable(name: str, prior: Prior, start: float) -> Any:
    distribution, arguments = _distribution(prior)
    if isinstance(prior, Beta):
        width = prior.upper - prior.lower
        share = distribution(f"{name}_share", **arguments, initval=(start - prior.lower) / width)
        return pm.Deterministic(name, prior.lower + width * share)
    if isinstance(prior, Normal):
        # The sampler's first steps are of size 1, whatever the unit of the readings.
        score = pm.Normal(f"{name}_score", initval=(start - prior.mean) / prior.sd)
        return pm.Deterministic(name, prior.mean + prior.sd * score)
    return distribution(name, **arguments, initval=start)


def _rescaled_variable(name: str, priors: WearPriors, exponent: Any, mode: dict[str, float]) -> Any:
    """A rate or a wander, sampled as it is at the typical age, where it hardly depends on the exponent."""
    prior, factor = priors.unknown[name], priors.clock_factor(name, exponent)
    label, start = f"{name}_at_typical_age", mode[name] * priors.clock_factor(name, mode["exponent"])
    if name in priors.defaults:
        return pm.Deterministic(name, _variable(label, prior, start) / factor)
    if isinstance(prior, Beta):
        return _variable(name, prior, mode[name])
    value = pm.Deterministic(name, pm.HalfFlat(label, initval=start) / factor)
    distribution, arguments = _distribution(prior)
    pm.Potential(f"{name}_prior", pm.logp(distribution.dist(**arguments), value) - pt.log(factor))
    return value


def declare_model(series: WearSeries, priors: WearPriors) -> None:
    """Declare the priors and the likelihood in the current `pm.Model`."""
    mode = posterior_mode(series, priors)
    values: dict[str, Any] = dict(priors.by_name)
    for name, prior in priors.unknown.items():
        if name not in priors.rescaled:
            values[name] = _variable(name, prior, mode[name])
    for name in priors.rescaled:
        values[name] = _rescaled_variable(name, priors, values["exponent"], mode)
    parameters = pt.stack([pt.as_tensor_variable(values.get(name, 1.0), dtype="float64") for name in PARAMETERS])
    pm.Potential("readings", ReadingsLikelihood(series)(parameters)[0])
