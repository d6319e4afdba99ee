"""A fitted life's priors and checks, in words and as records."""

import numpy as np

from wearout.core.notices import Notice
from wearout.models.families.composite import leaves
from wearout.models.fitted import Fit, Fitted
from wearout.models.posterior import Diagnostics, ExactCheck
from wearout.models.priors.distributions import Prior


def prior_in_words(name: str, fit: Fit) -> str:
    prior = fit.priors.by_name[name]
    if not isinstance(prior, Prior):
        return f"known: {prior:.6g}"
    if fit.priors.time_unit and name == list(fit.priors.by_name)[-1]:
        return f"{prior}, with ages in units of {fit.priors.time_unit:.4g}"
    return str(prior)


def diagnostics_of(life: Fitted) -> Diagnostics:
    """The diagnostics; for a life of several parts, the worst of them."""
    records = [leaf.fit.posterior.diagnostics for _, leaf in leaves(life) if leaf.fit and leaf.fit.posterior]
    if records and not life.parts:
        return records[0]
    return Diagnostics(
        ok=all(record["ok"] for record in records),
        r_hat=max((record["r_hat"] for record in records if record["r_hat"] is not None), default=None),
        ess=min((record["ess"] for record in records if record["ess"] is not None), default=None),
        divergences=sum(record["divergences"] for record in records),
        parameters={},
    )


def exact_check_of(life: Fitted) -> ExactCheck:
    """The exact check; for a life of several parts, whether all pass."""
    posteriors = [leaf.fit.posterior for _, leaf in leaves(life) if leaf.fit and leaf.fit.posterior]
    checks = [posterior.exact_check for posterior in posteriors if posterior.exact_check]
    if checks and not life.parts:
        return checks[0]
    return ExactCheck(ok=all(check["ok"] for check in checks) if checks else None, parameters={})


def failed_checks(life: Fitted) -> list[Notice]:
    """Each check on the inference that failed, in plain words."""
    failures = []
    for path, leaf in leaves(life):
        if not (leaf.fit and leaf.fit.posterior):
            continue
        prefix = "".join(f"{name}: " for name in path)
        diagnostics = leaf.fit.posterior.diagnostics
        check = leaf.fit.posterior.exact_check
        checked_by_importance = "peaks" in diagnostics
        if not diagnostics["ok"]:
            failures.append(
                Notice(
                    "not-converged",
                    "draws",
                    f"{prefix}The sampler did not converge (R-hat {diagnostics['r_hat'] or np.nan:.3f}, "
                    f"{diagnostics['ess'] or 0:,.0f} effective draws, {diagnostics['divergences']:,} divergences). "
                    "Try more draws or a firmer prior"
                    + (', or engine = "exact".' if check and not checked_by_importance else "."),
                    "failed-check",
                )
            )
        if check and not check["ok"]:
            is_exact_engine = diagnostics.get("engine") == "exact"
            remedy = (
                "The prior may be too vague to compute with: state a firmer one"
                if is_exact_engine or checked_by_importance
                else 'Run again with engine = "exact"'
            )
            reference = "importance sampler" if checked_by_importance else "exact posterior"
            failures.append(
                Notice(
                    "draws-disagree",
                    "engine",
                    f"{prefix}The draws disagree with the {reference}. {remedy}.",
                    "failed-check",
                )
            )
    return failures


def standalone_warnings(life: Fitted) -> list[Notice]:
    """The warnings that a report would show on this life, for a decision that is made from Python without one."""
    any_check_failed = failed_checks(life) or (life.fit and life.fit.criticism.failed_when_stored)
    if not any_check_failed:
        return list(life.warnings)
    text = "A check on the fit failed, so these numbers cannot be trusted."
    return [Notice("check-failed", None, text, "failed-check"), *life.warnings]
