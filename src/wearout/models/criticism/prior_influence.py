"""How much a posterior depends on its prior: other priors by importance sampling, warnings, and curves to plot."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from wearout.core.notices import Notice
from wearout.core.summary import Array
from wearout.data.observations import Observations
from wearout.models.families.composite import Blend, leaves
from wearout.models.families.distribution import quietly
from wearout.models.families.restated import SIZES
from wearout.models.fitted import Fitted
from wearout.models.inference.likelihood import Terms, log_likelihood
from wearout.models.priors.distributions import Beta, Prior, shared_priors
from wearout.models.priors.mixed import MixedPrior

_QUARTILE = float(special.ndtri(0.75))
_BARELY_NARROWED = 0.65  # above this ratio of posterior to prior spread, the prior gives over 40% of the precision
_FAR_DEVIANCE = 9.0  # a deviance above the minimum that lies outside the 99% region for two parameters
_END_BIN_MASS = 0.05
PRIOR_DRIVES = "prior-drives"


def top_priors(life: Fitted) -> dict[str, tuple[Prior, Array]]:
    """A plain life's top-level priors (those with no nested prior), each with its parameter's posterior draws."""
    if life.fit is None:
        return {}
    priors = {
        key: value
        for name, prior in life.fit.priors.by_name.items()
        for key, value in ({name: prior} | shared_priors(name, prior)).items()
    }
    draws = life.draws | life.fit.priors.draws
    return {
        key: (value, draws[key])
        for key, value in priors.items()
        if isinstance(value, Prior) and not value.shared and key in draws
    }


def other_priors(life: Fitted, size: int) -> Iterator[tuple[str, NDArray[np.int64]]]:
    """Yield alternative priors for a sensitivity check: each one's name, and `size` draws resampled to match it."""
    if isinstance(life, Blend):
        yield from ((f"{life.leader.family}: {name}", rows) for name, rows in other_priors(life.leader, size))
        return
    for mode, part in life.parts.items():
        yield from ((f"{mode}: {name}", rows) for name, rows in other_priors(part, size))
    priors = {name: pair for name, pair in top_priors(life).items() if np.isfinite(pair[0].spread)}
    if not priors or life.size == 1:
        return
    unconstrained = {name: prior.unconstrain(draws) for name, (prior, draws) in priors.items()}
    # Resampling in order of the first parameter keeps its noise far below that of a random choice.
    order = np.argsort(next(iter(unconstrained.values())), kind="stable")
    shuffle = np.random.default_rng(0).permutation(size)

    def resample_draws(log_weights: Array) -> NDArray[np.int64]:
        positions = np.searchsorted(np.cumsum(special.softmax(log_weights[order])), (np.arange(size) + 0.5) / size)
        return order[np.minimum(positions, len(order) - 1)][shuffle]

    for name, (prior, _) in priors.items():
        # For a lognormal these importance weights move the median to a quartile, exactly.
        for word, sign in (("lower", -1), ("higher", 1)):
            yield (
                f"{word} {name.replace('_', ' ')}",
                resample_draws(sign * _QUARTILE * unconstrained[name] / prior.spread),
            )
    if proper_log_densities := [
        prior.log_density(unconstrained[name]) for name, (prior, _) in priors.items() if prior.proper
    ]:
        yield "wider priors", resample_draws(-0.5 * np.sum(proper_log_densities, axis=0))


def variants_of_stated_priors(life: Fitted) -> set[str]:
    """The names from `other_priors` that change a prior which the study itself states."""
    names = set()
    for path, leaf in leaves(life):
        stated = set(leaf.fit.priors.by_name) - set(leaf.fit.priors.defaults) if leaf.fit else set()
        moved = [name.replace("_", " ") for name in top_priors(leaf) if name.removesuffix("_median") in stated]
        endings = [f"{word} {name}" for name in moved for word in ("lower", "higher")]
        names |= {": ".join([*path, ending]) for ending in ([*endings, "wider priors"] if moved else [])}
    return names


def known_size_notices(life: Fitted) -> list[Notice]:
    """A warning that a B10 life or an MTBF with no range cannot be corrected by the log."""
    priors = life.fit.priors.by_name if life.fit else {}
    return [
        Notice(
            "known-value",
            name,
            f"{name} is taken as known exactly, at {value:,.6g} {life.time_unit}, so the log cannot change it. If it "
            f'is an estimate, give a range, such as {name} = "between {value / 2:.6g} and {value * 2:.6g}, 90% sure".',
        )
        for name in SIZES
        if isinstance(value := priors.get(name), float)
    ]


def _unit_depends_on_shape(life: Fitted, name: str) -> bool:
    return life.law.on_grid and name == life.law.time_parameter


def _in_tail(prior: Prior, value: float, share: float) -> bool:
    if not prior.proper:
        return False
    low, high = prior.quantile(np.array([share, 1 - share]))
    return not low <= value <= high


@quietly
def likelihood_peak(life: Fitted, observed: Observations) -> tuple[dict[str, float], float]:
    """A plain life's maximum-likelihood parameters, and by how much its posterior's deviance exceeds theirs."""
    arrays = Terms.of(observed).arrays()
    medians = {name: float(np.median(draws)) for name, draws in life.draws.items()}
    unknown_names = [name for name, draws in life.draws.items() if np.ptp(draws) > 0]

    def deviance(log_values: Array) -> float:
        parameters = medians | dict(zip(unknown_names, np.exp(log_values), strict=True))
        return float(np.nan_to_num(-2 * log_likelihood(life.law, arrays, lambda _: (parameters, 0.0)), nan=1e300))

    start = np.log([medians[name] for name in unknown_names])
    from scipy import optimize  # seldom needed, and slow to import

    peak = optimize.minimize(deviance, start, method="Nelder-Mead", options={"xatol": 1e-3, "fatol": 1e-3})
    # On a curved ridge the medians lie outside the posterior's bulk, so some of its draws are tried too.
    best_draw_deviance = min(map(deviance, np.log([life.thinned(50).draws[name] for name in unknown_names]).T))
    return dict(zip(unknown_names, np.exp(peak.x).tolist(), strict=True)), min(
        deviance(start), best_draw_deviance + 4
    ) - peak.fun


def _held_back_warning(life: Fitted) -> Notice | None:
    """A warning if default priors keep the posterior where the likelihood is far below its peak."""
    fit = life.fit
    assert fit is not None and fit.data.observations is not None
    priors = top_priors(life)
    names_in_tail = [name for name in fit.priors.defaults if name in priors and not _unit_depends_on_shape(life, name)]
    names_in_tail = [
        name for name in names_in_tail if _in_tail(priors[name][0], float(np.median(priors[name][1])), 0.025)
    ]
    if not names_in_tail or set(priors) - set(fit.priors.defaults) or fit.data.observations.failures < 3:
        return None
    peak, deviance = likelihood_peak(
        life, fit.effects.equivalent(fit.data.observations) if fit.effects else fit.data.observations
    )
    if deviance < _FAR_DEVIANCE:
        return None
    medians = {name: life.parameters[name].median for name in peak}
    shifts = "; ".join(f"{name} {value:.3g}, against {medians[name]:.3g} here" for name, value in peak.items())
    wide_priors = " and ".join(
        f'{name} = {{dist="lognormal", median={value:.2g}, sigma={1.5 if name != life.law.time_parameter else 10}}}'
        for name, value in peak.items()
    )
    return Notice(
        "prior-holds-back",
        names_in_tail[0],
        f"The default prior holds the result far from what the log alone says ({shifts}). A log so unlike most may mix "
        f"a few weak units with many sound ones. If it is of one kind, state wide priors: {wide_priors}.",
    )


def _default_prior_warning(life: Fitted, names: list[str], failures: int) -> Notice:
    topic = "how long the part lasts" if names == [life.law.time_parameter] else "how the part ages"
    affected_result = "part of the result" if life.law.richer else "the result"
    return Notice(
        PRIOR_DRIVES,
        names[0],
        f"The default prior, more than the data, drives {affected_result}: the log adds little about {topic} "
        f"({', '.join(names)}, from {failures:,} failure{'' if failures == 1 else 's'}).",
    )


def _stated_prior_note(names: list[str], failures: int) -> Notice:
    """A prior that was stated on purpose is meant to matter, so this is no warning."""
    count = f"{failures:,} failure{'' if failures == 1 else 's'}" if failures else "no failures"
    text = f"The stated prior matters: with {count}, the log adds little to what it says of {' and '.join(names)}."
    return Notice(PRIOR_DRIVES, names[0], text, "assumption")


def prior_warnings(life: Fitted) -> list[Notice]:
    """Notices where the prior, and not the log, decides a plain life, or where the two conflict."""
    fit = life.fit
    if fit is None or fit.posterior is None or fit.data.observations is None:
        return []
    warnings, failures = [], fit.data.observations.failures
    pooled = any(isinstance(prior, Prior) and prior.shared for prior in fit.priors.by_name.values())
    stated_names = [name for name in top_priors(life) if name not in fit.priors.defaults]
    has_size_prior = not (fit.borrowing and fit.borrowing.is_set_aside) and any(
        name in (life.law.time_parameter, *SIZES) and top_priors(life)[name][0].proper for name in stated_names
    )
    if not failures and not pooled and not has_size_prior:
        warnings.append(
            Notice(
                "no-failures",
                None,
                "The log has no failures. It shows only that life is long, so the prior, not the data, drives the "
                "result. State a prior from experience of like parts.",
            )
        )
    held_back_warning = None if pooled or life.law.richer or fit.data.equivalent else _held_back_warning(life)
    warnings += [held_back_warning] if held_back_warning else []
    barely_narrowed: dict[str, list[str]] = {"default": [], "stated": []}
    for name, (prior, draws) in top_priors(life).items() if not held_back_warning else ():
        if life.trait(name) is not None and name in fit.priors.defaults:
            continue  # a frailty or a restoration with a default prior has its own warning
        if isinstance(prior, MixedPrior):
            continue  # and so has a borrowed prior
        is_barely_narrowed = prior.proper and prior.unconstrain(draws).std() > _BARELY_NARROWED * prior.spread
        origin = "default" if name in fit.priors.defaults else "stated"
        is_judged = failures and not pooled and not _unit_depends_on_shape(life, name)
        # A posterior that is as wide as its prior should not have moved far, so a smaller move shows a conflict.
        median, tail = float(np.median(draws)), 0.025 if is_barely_narrowed else 0.001
        # A share or a threshold near the end of its flat default prior shows an informative log, not a conflict.
        if origin == "default" and isinstance(prior, Beta) and prior.a == prior.b == 1 and _in_tail(prior, median, 0.1):
            continue
        if is_judged and (is_barely_narrowed or origin == "stated") and _in_tail(prior, median, tail):
            warnings.append(
                Notice(
                    "prior-conflict",
                    name,
                    f"The log and the {origin} prior disagree: the log pulls {name} to {median:.4g}, far out in the "
                    "prior's tail, and the result may suit neither. Check the log, and the prior and its unit.",
                )
            )
        elif is_judged and is_barely_narrowed:
            barely_narrowed[origin].append(name)
        if isinstance(prior, Beta) and prior.cells and prior.cells > 2:
            for end, midpoint in zip(("lower", "upper"), prior.grid()[0][[0, -1]], strict=True):
                if (mass := np.isclose(draws, midpoint).mean()) > _END_BIN_MASS:
                    warnings.append(
                        Notice(
                            "grid-end-cell",
                            name,
                            f"{mass:.0%} of the shape's posterior sits in the end cell of its grid, at {midpoint:.3g}. "
                            f"The data may want a shape beyond it: move the prior's {end}.",
                        )
                    )
    names = barely_narrowed["default"]
    name_groups = [names] if life.law.richer and names else [[name] for name in names]
    warnings += [_default_prior_warning(life, group, failures) for group in name_groups]
    if not failures and not pooled and has_size_prior and fit.borrowing is None:
        barely_narrowed["stated"] = stated_names
    if barely_narrowed["stated"]:
        warnings.append(_stated_prior_note(barely_narrowed["stated"], failures))
    return warnings


@dataclass(frozen=True)
class Marginals:
    """One parameter's probability in each of some bins."""

    edges: Array
    sampled: Array
    prior: Array | None  # None for an improper prior
    exact: Array | None


def marginals(life: Fitted) -> dict[str, Marginals]:
    """A plain life's priors beside its draws and its exact posterior."""
    assert life.fit is not None
    exact = life.fit.posterior.curves if life.fit.posterior else {}
    by_name = {}
    for name, (prior, draws) in top_priors(life).items():
        if draws.min() < 0:
            continue  # the start of wear may be negative, and the bins are logarithmic
        if life.fit.priors.time_unit and name == life.law.time_parameter:
            draws, curve = life.draws[name], None
        elif prior.proper:
            levels = special.ndtr(np.linspace(-5, 5, 2001))
            curve = np.array([prior.quantile(levels), levels])
        else:
            curve = None
        low, high = np.log(np.maximum(np.quantile(draws, [0.002, 0.998]), 1e-290))
        margin = max(0.25 * (high - low), 1e-6)
        edges = np.exp(np.linspace(low - margin, high + margin, 46))
        is_discrete = isinstance(prior, Beta) and prior.cells is not None
        if isinstance(prior, Beta) and prior.cells:
            edges = np.maximum(np.linspace(prior.lower, prior.upper, prior.cells + 1), prior.grid()[0][0] / 2)
            curve = np.array([prior.grid()[0], np.cumsum(np.exp(prior.grid()[1]))])
        shares = [
            None if cumulative is None else _mass_by_bin(cumulative, edges, is_discrete)
            for cumulative in (curve, exact.get(name))
        ]
        by_name[name] = Marginals(edges, np.histogram(draws, edges)[0] / len(draws), *shares)
    return by_name


def _mass_by_bin(curve: Array, edges: Array, is_discrete: bool) -> Array:
    values, cumulative = curve
    if is_discrete:
        return np.diff(np.r_[0, cumulative][np.searchsorted(values, edges)])
    scores = np.interp(np.log(np.maximum(edges, 1e-300)), np.log(np.maximum(values, 1e-300)), special.ndtri(cumulative))
    return np.diff(special.ndtr(scores))
