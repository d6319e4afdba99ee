"""Priors and the families' special functions in PyTensor. Import this only while building a PyMC model."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms

from wearout.models.inference.bounded import BoundedParameter
from wearout.models.priors.distributions import Beta, Exponential, LogNormal, Prior, prior_data

__all__ = ["TENSOR", "declare", "prior_data"]

Limit = tuple[BoundedParameter, Any]

_SERIES_TERMS = np.arange(1.0, 81.0)
_LAGUERRE_NODES, _LAGUERRE_WEIGHTS = np.polynomial.laguerre.laggauss(24)


def _log_normal_survival(score: Any) -> Any:
    # Each branch sees only arguments on which it is finite, or the other's gradient would be NaN.
    low, middle, far = pt.minimum(score, 0.0), pt.clip(score, 0.0, 25.0), pt.maximum(score, 25.0)
    asymptote = -0.5 * far**2 - pt.log(far) - 0.5 * np.log(2 * np.pi) + pt.log1p(-1 / far**2 + 3 / far**4)
    upper = pt.switch(score < 25.0, pt.log(0.5 * pt.erfc(middle / np.sqrt(2))), asymptote)
    return pt.switch(score < 0.0, pt.log1p(-0.5 * pt.erfc(-low / np.sqrt(2))), upper)


def _log_gamma_survival(shape: Any, log_x: Any) -> Any:
    """The logarithm of the Gamma survival function, since PyTensor's gammaincc is slow to differentiate.

    It uses a power series for small x and Gauss-Laguerre quadrature for large x.
    """
    log_switch_point = pt.log(pt.maximum(shape - 1.5 * pt.sqrt(shape), pt.minimum(shape + 2.0, 12.0)))
    log_x_for_series, log_x_for_quadrature = pt.minimum(log_x, log_switch_point), pt.maximum(log_x, log_switch_point)
    with_last_axis = pt.shape_padright
    log_terms = (
        _SERIES_TERMS * with_last_axis(log_x_for_series)
        + with_last_axis(pt.gammaln(shape + 1))
        - pt.gammaln(with_last_axis(shape) + _SERIES_TERMS + 1)
    )
    log_lower = (
        shape * log_x_for_series
        - pt.exp(log_x_for_series)
        - pt.gammaln(shape + 1)
        + pt.log1p(pt.exp(log_terms).sum(axis=-1))
    )
    # Stretching the nodes to the width of the bulk keeps the rule accurate for a large shape.
    x = pt.exp(log_x_for_quadrature)
    stretch = 1 + 0.3 * pt.sqrt(shape) * pt.exp(-pt.maximum(x - shape, 0.0) / (4 * pt.sqrt(shape)))
    stretched_nodes = with_last_axis(stretch) * _LAGUERRE_NODES
    integrand = pt.exp(
        (with_last_axis(shape) - 1) * pt.log1p(stretched_nodes / with_last_axis(x)) - stretched_nodes + _LAGUERRE_NODES
    )
    log_upper = (
        (shape - 1) * log_x_for_quadrature
        - x
        - pt.gammaln(shape)
        + pt.log(stretch * (_LAGUERRE_WEIGHTS * integrand).sum(axis=-1))
    )
    return pt.switch(log_x < log_switch_point, pt.log1p(-pt.exp(log_lower)), log_upper)


TENSOR = SimpleNamespace(
    exp=pt.exp,
    log=pt.log,
    expm1=pt.expm1,
    log1p=pt.log1p,
    where=pt.switch,
    minimum=pt.minimum,
    maximum=pt.maximum,
    gammaln=pt.gammaln,
    softplus=pt.softplus,
    run_sums=lambda values, run, starts: pt.inc_subtensor(pt.zeros(starts.shape)[run], values),
    log_normal_survival=_log_normal_survival,
    log_gamma_survival=_log_gamma_survival,
)


def settings_of(name: str, prior: Prior, symbols: Mapping[str, Any], prefix: str | None = None) -> dict[str, Any]:
    """The prior's own parameters: data, or variables where they have priors themselves."""
    return {key: declare(f"{name}_{key}", value, symbols, prefix) for key, value in prior.settings.items()}


def variable(label: str, kind: Any, settings: tuple[Any, ...], bound: Limit | None, public: bool, **size: Any) -> Any:
    """A variable of one of PyMC's distributions. Under a `bound` it is truncated, and its density not renormalised."""
    if bound is None:
        return kind(label, *settings, **size)
    (rule, limit), untruncated = bound, kind.dist(*settings)
    if public:
        least, most = None if kind is pm.Normal else 0.0, 1.0 if kind is pm.Beta else None
        log_mass_below = pm.logcdf(untruncated, limit)
        pm.Potential(f"{label}_cut", log_mass_below if rule.side > 0 else pt.log1mexp(log_mass_below))
        return pm.Truncated(label, untruncated, *((least, limit) if rule.side > 0 else (limit, most)), **size)
    transform = None if kind is pm.Normal else transforms.logodds if kind is pm.Beta else transforms.log
    unconstrained, log_jacobian = rule.within(
        pm.Flat(label, **size), transform.forward(limit) if transform else limit, TENSOR
    )
    value = transform.backward(unconstrained) if transform else unconstrained
    pm.Potential(
        f"{label}_prior",
        pm.logp(untruncated, value) + log_jacobian + (transform.log_jac_det(unconstrained) if transform else 0),
    )
    return value


def declare(
    name: str,
    prior: float | Prior,
    symbols: Mapping[str, Any],
    prefix: str | None = None,
    bound: Limit | None = None,
    **size: Any,
) -> Any:
    """Declare a PyMC variable with this prior. `symbols` has the prior's numbers, named as by `prior_data`.

    `prior.constrain` maps its unconstrained draws back. A model's `kind` must hold `priors.structure(prior)`.
    With a `prefix` the model is for users, so its variables can all be drawn from and are on their own scales.
    """
    if not isinstance(prior, Prior):
        return symbols[name]
    prior_settings, label, public = settings_of(name, prior, symbols, prefix), (prefix or "") + name, prefix is not None
    if isinstance(prior, LogNormal):
        return variable(
            label, pm.LogNormal, (pt.log(prior_settings["median"]), prior_settings["sigma"]), bound, public, **size
        )
    if isinstance(prior, Exponential):
        return variable(label, pm.Exponential, (prior_settings["rate"],), bound, public, **size)
    if isinstance(prior, Beta):
        width, settings = (
            prior_settings["upper"] - prior_settings["lower"],
            (prior_settings.get("a", 1.0), prior_settings.get("b", 1.0)),
        )
        bound = bound and (bound[0], pt.clip((bound[1] - prior_settings["lower"]) / width, 1e-15, 1 - 1e-15))
        share = variable(f"{label}_share" if public else label, pm.Beta, settings, bound, public, **size)
        value = prior_settings["lower"] + width * share
        return pm.Deterministic(label, value, dims=size.get("dims")) if public else value
    if prior.proper or public:
        return variable(label, pm.Gamma, (prior_settings["shape"], prior_settings["rate"]), bound, public, **size)
    value = pm.HalfFlat(label, **size)
    pm.Potential(f"{name}_prior", (prior_settings["shape"] - 1) * pt.log(value) - prior_settings["rate"] * value)
    return value
