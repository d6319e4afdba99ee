"""Warnings on the replacement advice."""

import numpy as np

from wearout.core.notices import Notice
from wearout.decisions.replacement.advice import ReplacementAdvice
from wearout.decisions.replacement.policies.age import AgeReplacement
from wearout.decisions.replacement.policies.base import Costs
from wearout.models.assets.register import AssetsInService
from wearout.models.families.distribution import quietly
from wearout.models.fitted import Fitted
from wearout.reports.numbers import duration, percent


def _extrapolated_saving_warning(advice: ReplacementAdvice, assets: AssetsInService) -> Notice | None:
    """A warning if the saving on running to failure is mostly made at ages that no asset has reached."""
    if not advice.rules.policy_class.renews() or advice.interval is None or not advice.saving.share > 0:
        return None
    if (oldest := assets.oldest_age) is None or assets.pool_has_worn_out:
        return None
    life = advice.life.thinned(500)
    survival_at_oldest = life.survival(oldest)[:, 0]
    # The mean life if the hazard beyond the oldest age stayed at its average over the last third of the ages seen.
    hazard = np.diff(life.cumulative_hazard([2 * oldest / 3, oldest]))[:, 0] / (oldest / 3)
    mean_to_oldest = AgeReplacement(life, Costs(1, 1)).cycle([oldest]).length[:, 0]
    mean_life = mean_to_oldest + survival_at_oldest / np.maximum(hazard, 1e-300)
    run_to_failure = advice.run_to_failure_cost_rate.mean * np.mean(1 / mean_life) / np.mean(1 / life.mean())
    if np.median(survival_at_oldest) < 0.5 and 1 - advice.cost_rate.mean / run_to_failure > advice.saving.share / 2:
        return None
    return Notice(
        "saving-beyond-oldest",
        None,
        f"The saving rests on ages beyond the oldest in the log, {duration(oldest, advice.time_unit)}, which "
        f"{percent(float(np.median(survival_at_oldest)))} of units outlast. Running to failure is costed as if they "
        "all wore out along the fitted curve. If only a weak few fail, replacing may cost far more than it saves: let "
        "some units run on before adopting the interval for all.",
    )


@quietly
def _extra_failures_under_limit(advice: ReplacementAdvice) -> float:
    """The share by which the failure rate under the advice exceeds that under the plan with no limit on risk."""
    policy = advice.rules.policy_for(advice.life.thinned(500))
    cycle = policy.cycle([advice.interval or 1e290, advice.cheapest.interval or 1e290])
    limited_rate, unlimited_rate = (cycle.failures / cycle.length).mean(axis=0)
    unlimited_rate = unlimited_rate if advice.cheapest.interval else policy.run_to_failure_rate.mean()
    return float(limited_rate / unlimited_rate - 1)


def cautions(
    advice: ReplacementAdvice, life: Fitted, assets: AssetsInService, *, discount_has_unit: bool
) -> tuple[Notice, ...]:
    """The warnings on the advice. `discount_has_unit` says that the study wrote the discount rate's unit."""
    unit, renews, warnings = advice.time_unit, advice.rules.policy_class.renews(), []
    observed = assets.history
    if (check := advice.simulation_check) and not check.ok:
        text = (
            f"A simulation gives {check.simulated:.3g} repairs in a cycle, where the cost curve has "
            f"{check.solved:.3g}. "
            "The costs and the interval are rough."
        )
        warnings.append(Notice("simulation-disagrees", None, text))
    if advice.interval and assets.oldest_age is not None and advice.interval > assets.oldest_age:
        warnings.append(
            Notice(
                "interval-beyond-oldest",
                None,
                f"The interval, {duration(advice.interval, unit)}, lies beyond the oldest age in the log, "
                f"{duration(assets.oldest_age, unit)}. It rests on the fitted curve carrying on as it began.",
            )
        )
    if extrapolation_warning := _extrapolated_saving_warning(advice, assets):
        warnings.append(extrapolation_warning)
    if advice.reason == "cheapest" and advice.saving.probability < 0.7:
        warnings.append(
            Notice(
                "saving-uncertain",
                None,
                f"Replacing pays on average, but there is a {1 - advice.saving.probability:.0%} "
                "chance that it costs more than "
                "running to failure. More failure data would settle it.",
            )
        )
    if observed and observed.repaired_in_place and renews:
        warnings.append(
            Notice(
                "policy-unlike-log",
                "policy",
                "The log is of assets repaired in place, but the policy assumes that each failure brings a new one. "
                f'If it does not, set policy = "{"overhaul" if observed.repair == "imperfect" else "minimal-repair"}".',
            )
        )
    if (
        advice.reason == "risk-limit"
        and advice.life.is_richer
        and (extra_failures := _extra_failures_under_limit(advice)) > 0.05
    ):
        warnings.append(
            Notice(
                "limit-brings-failures",
                "max_failure_probability",
                "Replacing this soon keeps each part within the limit, but new parts are the riskier ones: over time "
                f"it brings {'more' if extra_failures == np.inf else f'{percent(extra_failures)} more'} failures than "
                "the cheapest plan would. Screen new parts instead.",
            )
        )
    hazard_fades = not renews and advice.interval is None and not life.final_repair_rate().any()
    if hazard_fades and advice.wear_out_probability > 0.5:
        warnings.append(
            Notice(
                "hazard-falls-again",
                "family",
                "The part wears out at first, but this family's failure rate falls again at great ages, "
                "and under minimal repair that tail decides the advice. Unless the part does recover, use family = "
                '"weibull".',
            )
        )
    may_be_yearly = not discount_has_unit and unit != "years"
    if may_be_yearly and advice.rules.costs.discount_rate * advice.b10.median > 5:
        warnings.append(
            Notice(
                "steep-discount",
                "discount_rate",
                f"discount_rate is taken per time unit ({unit}), and at that rate failures count for almost nothing. "
                'If it is yearly, write it as "5% per year".',
            )
        )
    return tuple(warnings)
