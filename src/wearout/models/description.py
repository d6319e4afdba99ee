"""A life as it stands in result.json."""

from typing import Any

import numpy as np

from wearout.core.notices import Notice
from wearout.core.summary import Summary, plain
from wearout.models.families.composite import Blend, leaves
from wearout.models.fit_record import Fit
from wearout.models.fitted import Life, quietly
from wearout.models.priors.distributions import Prior

_NOT_SAMPLED: dict[str, Any] = {"ok": True, "r_hat": None, "ess": None, "divergences": 0, "parameters": {}}
_NO_EXACT_POSTERIOR: dict[str, Any] = {"ok": None, "parameters": {}}


@quietly
def wear_out_probability(life: Life) -> float:
    """The posterior probability that the hazard rises between the B10 life and the median; for a Weibull, shape > 1."""
    early, later = life.hazard(life.quantile([0.1, 0.5])).T
    return float(np.mean((later > early * (1 + 1e-9)) | np.isinf(later)))


def prior_in_words(name: str, fit: Fit) -> str:
    prior = fit.priors[name]
    if not isinstance(prior, Prior):
        return f"known: {prior:.6g}"
    if name == "alpha" and "alpha_prior_time_unit" in fit.extras:
        return f"{prior}, with ages in units of {fit.extras['alpha_prior_time_unit']:.4g}"
    return str(prior)


def _checks(life: Life) -> tuple[dict[str, Any], dict[str, Any]]:
    """The diagnostics and the exact check; for a life of several parts, the worst of them."""
    posteriors = [leaf.fit.posterior for _, leaf in leaves(life) if leaf.fit and leaf.fit.posterior]
    if not posteriors:
        return _NOT_SAMPLED, _NO_EXACT_POSTERIOR
    if not life.parts:
        return posteriors[0].diagnostics, posteriors[0].exact_check or _NO_EXACT_POSTERIOR
    every = [posterior.diagnostics for posterior in posteriors]
    diagnostics: dict[str, Any] = {
        "ok": all(each["ok"] for each in every),
        "r_hat": max((each["r_hat"] for each in every if each["r_hat"] is not None), default=None),
        "ess": min((each["ess"] for each in every if each["ess"] is not None), default=None),
        "divergences": sum(each["divergences"] for each in every),
        "parameters": {},
    }
    verdicts = [posterior.exact_check["ok"] for posterior in posteriors if posterior.exact_check]
    return diagnostics, _NO_EXACT_POSTERIOR | {"ok": all(verdicts) if verdicts else None}


def described(life: Life) -> dict[str, Any]:
    fit = life.fit or Fit()
    observed = fit.observations
    diagnostics, exact_check = _checks(life)
    record: dict[str, Any] = {
        "family": life.family,
        "data": {
            "units": observed.units if observed else 0,
            "failures": observed.failures if observed else 0,
            "exposure": observed.exposure if observed else 0.0,
            "skipped": fit.log.rows_skipped if fit.log else 0,
        },
        "parameters": life.parameters,
        "priors": {name: prior_in_words(name, fit) for name in fit.priors},
        "default_priors": fit.defaults,
        "b10": Summary.of(life.quantile(0.1), life.credible),
        "mean_life": Summary.of(life.mean(), life.credible),
        "wear_out_probability": wear_out_probability(life),
        "diagnostics": diagnostics,
        "exact_check": exact_check,
        "predictive_check": fit.predictive_check,
    }
    if fit.effects:
        record["conditions"] = fit.effects.conditions
        record["effects"] = {name: Summary.of(draws, life.credible) for name, draws in fit.effects.per_unit.items()}
    if life.parts:
        record["families" if isinstance(life, Blend) else "modes"] = life.parts
    stored: dict[str, Any] = plain(record | fit.extras)
    return stored


def failed_checks(life: Life) -> list[Notice]:
    """Each check on the inference that failed, in plain words."""
    failures = []
    for path, leaf in leaves(life):
        if not (leaf.fit and leaf.fit.posterior):
            continue
        where, found, check = (
            "".join(f"{name}: " for name in path),
            leaf.fit.posterior.diagnostics,
            leaf.fit.posterior.exact_check,
        )
        if not found["ok"]:
            failures.append(
                Notice(
                    "not-converged",
                    "draws",
                    f"{where}The sampler did not converge (R-hat {found['r_hat'] or np.nan:.3f}, "
                    f"{found['ess'] or 0:,.0f} effective draws, {found['divergences']:,} divergences). Try more draws "
                    "or a firmer prior" + (', or engine = "exact".' if check else "."),
                    "failed-check",
                )
            )
        if check and not check["ok"]:
            exact = found.get("engine") == "exact"
            remedy = (
                "The prior may be too vague to compute with: state a firmer one"
                if exact
                else 'Run again with engine = "exact"'
            )
            failures.append(
                Notice(
                    "draws-disagree",
                    "engine",
                    f"{where}The draws disagree with the exact posterior. {remedy}.",
                    "failed-check",
                )
            )
    return failures


def doubts(life: Life) -> list[Notice]:
    """What a report would say of this life at its top, for a decision that is made without one."""
    stored = (life.fit.stored if life.fit else None) or {}
    failed = failed_checks(life) or any(
        stored.get(key, {}).get("ok") is False for key in ("diagnostics", "exact_check")
    )
    return [
        Notice("check-failed", None, "A check on the fit failed, so these numbers cannot be trusted.", "failed-check")
    ] * bool(failed) + list(life.warnings)
