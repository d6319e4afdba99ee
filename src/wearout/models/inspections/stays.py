"""Fits the stay in each condition state to inspections, which observe states but not the times of change."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.summary import Array
from wearout.data.inspections.sightings import Sightings
from wearout.models.families import BUILT_IN, FAMILIES
from wearout.models.fitted import Fit, FitPriors, Fitted
from wearout.models.inference.compiler import import_pymc
from wearout.models.inference.nuts import Target, sample
from wearout.models.inspections.histories import BINS_PER_LIFE, GradeHistories, grade_probabilities, lay_out_histories
from wearout.models.inspections.paths import Paths, grid_step, lag_ages, lay_out_paths
from wearout.models.posterior import Posterior, Sampling
from wearout.models.priors.distributions import Prior, TimeScales, default_priors, prior_data, resolve, structure
from wearout.models.priors.spec import PriorSpec

MISGRADING = "misgrading"
# With fewer observed exits from a state, the prior has much influence and the sampler needs smaller steps.
_FEW_EXITS = 10
# With this many from every state the posterior is nearly normal, and longer steps give as many effective draws sooner.
_MANY_EXITS = 20


@dataclass(frozen=True)
class Stay:
    """The family and priors of the stay in one working state."""

    family: str = BUILT_IN[0].name
    priors: dict[str, float | Prior] = field(default_factory=dict)  # absent parameters get the default prior
    source: str | None = field(default=None, compare=False)

    @property
    def unknown(self) -> dict[str, Prior]:
        """The parameters that are fitted, with their priors."""
        return {name: prior for name, prior in self.priors.items() if isinstance(prior, Prior)}


@dataclass(frozen=True)
class Grading:
    """How the recorded grades differ from the true states."""

    misgrading: float | Prior = 0.0  # the probability that a working state is graded one step off
    survivors_only: bool = False  # whether assets that failed before their first inspection are missing


EXACT_GRADING = Grading()


def exit_counts(sightings: Sightings) -> list[int]:
    """How many records are known to have left each working state."""
    return [int((sightings.state[sightings.last] > state).sum()) for state in range(sightings.states - 1)]


def _with_default_priors(stay: Stay, sightings: Sightings) -> Stay:
    last = sightings.last
    typical_stay = float(sightings.age[last].sum() / np.minimum(sightings.state[last] + 1, sightings.states - 1).sum())
    # An improper prior would give an improper posterior for a state that no asset has reached.
    defaults = default_priors(FAMILIES[stay.family].parameters, TimeScales(typical_stay, typical_stay), proper=True)
    return replace(stay, priors=defaults | stay.priors)


def target(
    stays: Sequence[Stay],
    layout: Paths | GradeHistories,
    target_accept: float = 0.8,
    misgrading: float | Prior = 0.0,
    prefix: str | None = None,
) -> Target:
    """The PyMC model of the stays, with its data and starting point, for NUTS.

    Its variables are named by parameter and state, as shape_1. A `prefix` marks a model that is exported to users.
    """
    priors = {f"{name}_{state}": prior for state, stay in enumerate(stays, 1) for name, prior in stay.priors.items()}
    if isinstance(layout, Paths):
        records: dict[str, Any] = {"links": layout.links, "size": [layout.size], "ends": layout.ends}
    else:
        records, priors[MISGRADING] = {"starts": layout.starts, "grades": layout.grades}, misgrading
    records["weights"] = layout.weights
    unknown_priors = {name: prior for name, prior in priors.items() if isinstance(prior, Prior)}
    model_data: dict[str, Any] = {
        key: value for name, prior in priors.items() for key, value in prior_data(name, prior).items()
    }
    model_data |= records
    # States of one family are computed together, which keeps the graph small.
    states_by_family = {
        stay.family: [i for i, other in enumerate(stays) if other.family == stay.family] for stay in stays
    }
    log_ages = np.log(lag_ages(layout.step, layout.bins, len(stays)))
    model_data |= {f"log_ages_{family}": log_ages[states] for family, states in states_by_family.items()}

    def build(symbols: dict[str, Any]) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        from wearout.models.inference.kernels.loop_op import LoopOp
        from wearout.models.inference.tensor_math import TENSOR, declare

        variables = {name: declare(name, prior, symbols, prefix) for name, prior in priors.items()}
        hazard = pt.zeros((len(stays), *(symbols[f"log_ages_{stays[0].family}"].shape[axis] for axis in (1, 2))))
        for family, states in states_by_family.items():
            parameters = {
                name: pt.stack([variables[f"{name}_{i + 1}"] for i in states])[:, None, None]
                for name in FAMILIES[family].names
            }
            family_hazard = FAMILIES[family].cumulative_hazard(symbols[f"log_ages_{family}"], parameters, TENSOR)
            hazard = (
                family_hazard
                if len(states_by_family) == 1
                else pt.inc_subtensor(hazard[np.array(states)], family_hazard)
            )
        arrays = [symbols[name] for name in records]
        if MISGRADING in variables:
            grade_probability = grade_probabilities(len(stays) + 1, variables[MISGRADING])
            log_likelihood = LoopOp(f"{__package__}.misgrading_likelihood:with_gradient", 2)(
                hazard, grade_probability, *arrays
            )[0]
        else:
            log_likelihood = LoopOp(f"{__package__}.forward:with_gradient", 1)(hazard, *arrays)[0]
        pm.Potential("inspections", log_likelihood[0])

    def expand(unconstrained: dict[str, Array], rng: np.random.Generator) -> dict[str, Array]:
        return {name: prior.constrain(unconstrained[name]) for name, prior in unknown_priors.items()}

    kind = (
        "inspections",
        tuple(FAMILIES[stay.family] for stay in stays),
        tuple(structure(prior) for prior in priors.values()),
    )
    start = {name: prior.unconstrain(prior.quantile(0.5)) for name, prior in unknown_priors.items()}
    return Target(kind, build, model_data, start, expand, target_accept=target_accept, wanted_ess=800)


def _marginal_posterior(joint: Posterior, names: dict[str, str]) -> Posterior:
    """One stay's part of the joint posterior. `names` maps its family's names to those in the joint model.

    The verdict on convergence remains that of the whole model.
    """
    by_parameter = {name: joint.diagnostics["parameters"].get(joint_name) for name, joint_name in names.items()}
    diagnostics = joint.diagnostics | {"parameters": {name: row for name, row in by_parameter.items() if row}}
    return replace(
        joint, draws={name: joint.draws[joint_name] for name, joint_name in names.items()}, diagnostics=diagnostics
    )


def _target_for_sightings(
    sightings: Sightings, stays: Sequence[Stay], grading: Grading, prefix: str | None = None
) -> Target:
    exits = min(exit_counts(sightings))
    target_accept = 0.95 if exits < _FEW_EXITS else 0.8 if exits < _MANY_EXITS else 0.65
    if grading == EXACT_GRADING:
        return target(stays, lay_out_paths(sightings, grid_step(sightings)), target_accept, prefix=prefix)
    histories = lay_out_histories(sightings, grid_step(sightings, BINS_PER_LIFE), survivors_only=grading.survivors_only)
    return target(stays, histories, target_accept, grading.misgrading, prefix)


def _joint_posterior(sightings: Sightings, stays: Sequence[Stay], grading: Grading, sampling: Sampling) -> Posterior:
    if sampling.engine == "exact":
        raise InputError('engine: inspections have no exact posterior. Use engine = "pymc".')
    problem = ("inspections", stays, sightings, *([] if grading == EXACT_GRADING else [grading]))
    return sampling.posterior(
        problem,
        lambda rng: sample(_target_for_sightings(sightings, stays, grading), sampling, rng),
        keep=all(FAMILIES[stay.family].built_in for stay in stays),
    )


def open_model(sightings: Sightings, stated_stays: Sequence[Stay], grading: Grading = EXACT_GRADING) -> Any:
    """The model that `fit_stays` samples, as an ordinary `pm.Model`. The likelihood is the potential `inspections`."""
    import_pymc()
    import pymc as pm
    import pytensor.tensor as pt

    model_target = _target_for_sightings(
        sightings, [_with_default_priors(stay, sightings) for stay in stated_stays], grading, prefix=""
    )
    with pm.Model() as model:
        model_target.build({name: pt.as_tensor(np.asarray(values)) for name, values in model_target.data.items()})
    return model


def fit_stays(
    sightings: Sightings,
    stated_stays: Sequence[Stay],
    sampling: Sampling,
    time_unit: str,
    grading: Grading = EXACT_GRADING,
) -> list[Fitted]:
    """A fitted life for each working state. Their draws are joint: the same index is the same posterior draw.

    An unknown misgrading is kept with the first life, so that it is stored, diagnosed and tested for sensitivity to its
    prior like any other parameter.
    """
    stays = [_with_default_priors(stay, sightings) for stay in stated_stays]
    misgrading_prior = {MISGRADING: grading.misgrading} if isinstance(grading.misgrading, Prior) else {}
    joint_posterior = (
        _joint_posterior(sightings, stays, grading, sampling)
        if misgrading_prior or any(stay.unknown for stay in stays)
        else None
    )
    lives = []
    for state, (stay, stated_stay) in enumerate(zip(stays, stated_stays, strict=True), 1):
        extra_priors = misgrading_prior if state == 1 else {}
        names = {name: f"{name}_{state}" for name in stay.unknown} | {name: name for name in extra_priors}
        posterior = _marginal_posterior(joint_posterior, names) if joint_posterior and names else None
        draws = {name: chains.ravel() for name, chains in posterior.draws.items()} if posterior else {}
        parameters: dict[str, Any] = {name: draws.get(name, known_value) for name, known_value in stay.priors.items()}
        life = Fitted.from_draws(stay.family, time_unit=time_unit, credible=sampling.credible, **parameters)
        defaults = tuple(name for name in stay.priors if name not in stated_stay.priors)
        extra_draws = {name: draws[name] for name in extra_priors}
        fit = Fit(FitPriors(stay.priors | extra_priors, defaults, stay.source, draws=extra_draws), posterior=posterior)
        lives.append(replace(life.resized(len(extra_draws[MISGRADING])) if extra_draws else life, fit=fit))
    return lives


def misgrading_draws(lives: Sequence[Fitted], stated: float | PriorSpec) -> Array:
    """The posterior draws of the probability of a wrong grade, from `fit_stays`' lives; one draw if it is known."""
    assert lives[0].fit is not None
    draws = lives[0].fit.priors.draws
    return np.array(draws[MISGRADING] if MISGRADING in draws else [resolve(stated, probability=True)])


def sparse_state_warnings(sightings: Sightings, lives: Sequence[Fitted]) -> Iterator[Notice]:
    """Warnings for states of which the inspections show little or nothing."""
    inspection_counts = np.bincount(sightings.state, minlength=sightings.states)
    for state, (life, exits) in enumerate(zip(lives, exit_counts(sightings), strict=True), 1):
        remedy = f"State what is known in sojourns[{state}], or merge the state with its neighbour."
        later_states = "the failed state" if state == len(lives) else "any later state"
        if not any(np.ptp(draws) for draws in life.draws.values()):
            continue
        if not inspection_counts[state - 1]:
            yield Notice(
                "state-never-seen",
                "sojourns",
                f"The inspections never show state {state}, so the prior decides much of the stay in it. {remedy}",
            )
        elif not exits:
            yield Notice(
                "state-never-left",
                "sojourns",
                f"The inspections never show {later_states}, so the prior decides how long state {state} "
                f"lasts. {remedy}",
            )
        elif exits < _FEW_EXITS:
            assets = "1 asset is" if exits == 1 else f"{exits} assets are"
            yield Notice(
                "state-seldom-left",
                "sojourns",
                f"Only {assets} known to have left state {state}, so its stay leans on the prior. {remedy}",
            )


def record_probabilities(
    sightings: Sightings, lives: Sequence[Fitted], step: float, misgrading: float | None = None
) -> Array:
    """The probability of each record, given the ages of its inspections, shaped (draw, record)."""
    from wearout.models.inspections.forward import lag_table_from_hazard, path_masses
    from wearout.models.inspections.misgrading_likelihood import log_probabilities

    layout = lay_out_paths(sightings, step) if misgrading is None else lay_out_histories(sightings, step)
    ages = lag_ages(step, layout.bins, len(lives))
    probabilities = []
    for draw in np.arange(max(life.size for life in lives))[:, None]:
        hazard = np.array(
            [life.take(draw).cumulative_hazard(state_ages) for life, state_ages in zip(lives, ages, strict=True)]
        )
        if isinstance(layout, Paths):
            probabilities.append(
                path_masses(lag_table_from_hazard(hazard), layout.links, layout.size)[layout.ends][layout.record_index]
            )
        else:
            grade_probability = grade_probabilities(sightings.states, misgrading)
            log_probability = log_probabilities(
                lag_table_from_hazard(hazard), grade_probability, layout.starts, layout.grades, layout.weights
            )[0]
            probabilities.append(np.exp(np.append(log_probability, 0))[layout.record_index])
    return np.array(probabilities)
