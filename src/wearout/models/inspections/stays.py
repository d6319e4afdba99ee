"""The stay in each condition state, fitted to inspections that see states but never the changes between them."""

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
from wearout.models.inspections.paths import Paths, grid_step, kernel_ages, paths_of
from wearout.models.inspections.readings import CELLS_IN_A_LIFE, Readings, grade_chances, readings_of
from wearout.models.posterior import Posterior, Sampling
from wearout.models.priors.distributions import Prior, TimeScales, default_priors, prior_data, resolve, structure
from wearout.models.priors.spec import PriorSpec

MISGRADING = "misgrading"
_FEW = 10  # changes of state, below which the prior has much to say and the posterior has walls


@dataclass(frozen=True)
class Stay:
    """What is said about the stay in one working state before the inspections."""

    family: str = BUILT_IN[0].name
    priors: dict[str, float | Prior] = field(default_factory=dict)  # absent parameters get the default prior
    source: str | None = field(default=None, compare=False)

    @property
    def unknown(self) -> dict[str, Prior]:
        return {name: prior for name, prior in self.priors.items() if isinstance(prior, Prior)}


@dataclass(frozen=True)
class Grading:
    """How the file came to differ from the truth."""

    misgrading: float | Prior = 0.0  # the chance that a working state is read one step off
    survivors_only: bool = False


AS_READ = Grading()


def departures(sightings: Sightings) -> list[int]:
    """How many records are known to have left each working state."""
    return [int((sightings.state[sightings.last] > state).sum()) for state in range(sightings.states - 1)]


def _completed(stay: Stay, sightings: Sightings) -> Stay:
    last = sightings.last
    typical = float(sightings.age[last].sum() / np.minimum(sightings.state[last] + 1, sightings.states - 1).sum())
    # An improper default would stay so for a state that nothing has reached.
    defaults = default_priors(FAMILIES[stay.family].parameters, TimeScales(typical, typical), proper=True)
    return replace(stay, priors=defaults | stay.priors)


def target(
    stays: Sequence[Stay],
    paths: Paths | Readings,
    accept: float = 0.8,
    misgrading: float | Prior = 0.0,
    prefix: str | None = None,
) -> Target:
    """The PyMC model. Its variables are named by parameter and state, as shape_1. `prefix` is as for `declare`."""
    named = {f"{name}_{state}": prior for state, stay in enumerate(stays, 1) for name, prior in stay.priors.items()}
    if isinstance(paths, Paths):
        records: dict[str, Any] = {"links": paths.links, "size": [paths.size], "ends": paths.ends}
    else:
        records, named[MISGRADING] = {"starts": paths.starts, "seen": paths.seen}, misgrading
    records["weights"] = paths.weights
    unknown = {name: prior for name, prior in named.items() if isinstance(prior, Prior)}
    data: dict[str, Any] = {
        key: value for name, prior in named.items() for key, value in prior_data(name, prior).items()
    }
    data |= records
    # States of one family are worked out together, which keeps the graph small.
    alike = {stay.family: [i for i, other in enumerate(stays) if other.family == stay.family] for stay in stays}
    log_ages = np.log(kernel_ages(paths.step, paths.cells, len(stays)))
    data |= {f"log_ages_{family}": log_ages[states] for family, states in alike.items()}

    def build(symbols: dict[str, Any]) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        from wearout.models.inference.kernels.loop_op import LoopOp
        from wearout.models.inference.tensor_math import TENSOR, declare

        values = {name: declare(name, prior, symbols, prefix) for name, prior in named.items()}
        hazard = pt.zeros((len(stays), *(symbols[f"log_ages_{stays[0].family}"].shape[axis] for axis in (1, 2))))
        for family, states in alike.items():
            own = {
                name: pt.stack([values[f"{name}_{i + 1}"] for i in states])[:, None, None]
                for name in FAMILIES[family].names
            }
            part = FAMILIES[family].cumulative_hazard(symbols[f"log_ages_{family}"], own, TENSOR)
            hazard = part if len(alike) == 1 else pt.inc_subtensor(hazard[np.array(states)], part)
        arrays = [symbols[name] for name in records]
        if MISGRADING in values:
            chances = grade_chances(len(stays) + 1, values[MISGRADING])
            value = LoopOp(f"{__package__}.weighed:with_gradient", 2)(hazard, chances, *arrays)[0]
        else:
            value = LoopOp(f"{__package__}.forward:with_gradient", 1)(hazard, *arrays)[0]
        pm.Potential("inspections", value[0])

    def expand(free: dict[str, Array], rng: np.random.Generator) -> dict[str, Array]:
        return {name: prior.constrain(free[name]) for name, prior in unknown.items()}

    kind = (
        "inspections",
        tuple(FAMILIES[stay.family] for stay in stays),
        tuple(structure(prior) for prior in named.values()),
    )
    start = {name: prior.unconstrain(prior.quantile(0.5)) for name, prior in unknown.items()}
    return Target(kind, build, data, start, expand, target_accept=accept, wanted_ess=800)


def _own(joint: Posterior, names: dict[str, str]) -> Posterior:
    """One stay's part of the joint posterior, under its family's names. The verdict is the whole model's."""
    measured = {name: joint.diagnostics["parameters"].get(full) for name, full in names.items()}
    diagnostics = joint.diagnostics | {"parameters": {name: row for name, row in measured.items() if row}}
    return replace(joint, draws={name: joint.draws[full] for name, full in names.items()}, diagnostics=diagnostics)


def _target_of(sightings: Sightings, stays: Sequence[Stay], grading: Grading, prefix: str | None = None) -> Target:
    accept = 0.95 if min(departures(sightings)) < _FEW else 0.8
    if grading == AS_READ:
        return target(stays, paths_of(sightings, grid_step(sightings)), accept, prefix=prefix)
    readings = readings_of(sightings, grid_step(sightings, CELLS_IN_A_LIFE), survivors_only=grading.survivors_only)
    return target(stays, readings, accept, grading.misgrading, prefix)


def _joint(sightings: Sightings, stays: Sequence[Stay], grading: Grading, sampling: Sampling) -> Posterior:
    if sampling.engine == "exact":
        raise InputError('engine: inspections have no exact posterior. Use engine = "pymc".')
    problem = ("inspections", stays, sightings, *([] if grading == AS_READ else [grading]))
    return sampling.posterior(
        problem,
        lambda rng: sample(_target_of(sightings, stays, grading), sampling, rng),
        keep=all(FAMILIES[stay.family].built_in for stay in stays),
    )


def open_model(sightings: Sightings, stated: Sequence[Stay], grading: Grading = AS_READ) -> Any:
    """The model that `fit_stays` samples, as an ordinary `pm.Model`. The likelihood is the potential `inspections`."""
    import_pymc()
    import pymc as pm
    import pytensor.tensor as pt

    built = _target_of(sightings, [_completed(stay, sightings) for stay in stated], grading, prefix="")
    with pm.Model() as model:
        built.build({name: pt.as_tensor(np.asarray(values)) for name, values in built.data.items()})
    return model


def fit_stays(
    sightings: Sightings, stated: Sequence[Stay], sampling: Sampling, time_unit: str, grading: Grading = AS_READ
) -> list[Fitted]:
    """A life for each working state. Their draws are joint: the same position is the same posterior draw.

    An unknown misgrading is kept with the first, so that it is stored, diagnosed and tried under other priors.
    """
    stays = [_completed(stay, sightings) for stay in stated]
    misread = {MISGRADING: grading.misgrading} if isinstance(grading.misgrading, Prior) else {}
    joint = _joint(sightings, stays, grading, sampling) if misread or any(stay.unknown for stay in stays) else None
    lives = []
    for state, (stay, given) in enumerate(zip(stays, stated, strict=True), 1):
        beside = misread if state == 1 else {}
        names = {name: f"{name}_{state}" for name in stay.unknown} | {name: name for name in beside}
        posterior = _own(joint, names) if joint and names else None
        draws = {name: each.ravel() for name, each in posterior.draws.items()} if posterior else {}
        values: dict[str, Any] = {name: draws.get(name, known) for name, known in stay.priors.items()}
        life = Fitted.from_draws(stay.family, time_unit=time_unit, credible=sampling.credible, **values)
        defaults = tuple(name for name in stay.priors if name not in given.priors)
        others = {name: draws[name] for name in beside}
        fit = Fit(FitPriors(stay.priors | beside, defaults, stay.source, draws=others), posterior=posterior)
        lives.append(replace(life.resized(len(others[MISGRADING])) if others else life, fit=fit))
    return lives


def misgrading_draws(lives: Sequence[Fitted], stated: float | PriorSpec) -> Array:
    """The posterior draws of the chance of a wrong grade, from the lives of `fit_stays`; one draw if it is known."""
    assert lives[0].fit is not None
    draws = lives[0].fit.priors.draws
    return np.array(draws[MISGRADING] if MISGRADING in draws else [resolve(stated, probability=True)])


def thin_evidence(sightings: Sightings, lives: Sequence[Fitted]) -> Iterator[Notice]:
    """Warnings for states of which the inspections show little or nothing."""
    seen = np.bincount(sightings.state, minlength=sightings.states)
    for state, (life, left) in enumerate(zip(lives, departures(sightings), strict=True), 1):
        remedy = f"State what is known in sojourns[{state}], or merge the state with its neighbour."
        after = "the failed state" if state == len(lives) else "any later state"
        if not any(np.ptp(draws) for draws in life.draws.values()):
            continue
        if not seen[state - 1]:
            yield Notice(
                "state-never-seen",
                "sojourns",
                f"The inspections never show state {state}, so the prior decides much of the stay in it. {remedy}",
            )
        elif not left:
            yield Notice(
                "state-never-left",
                "sojourns",
                f"The inspections never show {after}, so the prior decides how long state {state} lasts. {remedy}",
            )
        elif left < _FEW:
            assets = "1 asset is" if left == 1 else f"{left} assets are"
            yield Notice(
                "state-seldom-left",
                "sojourns",
                f"Only {assets} known to have left state {state}, so its stay leans on the prior. {remedy}",
            )


def record_probabilities(
    sightings: Sightings, lives: Sequence[Fitted], step: float, misgrading: float | None = None
) -> Array:
    """The probability of each record, given the ages of its inspections, shaped (draw, record)."""
    from wearout.models.inspections.forward import kernels_of, masses
    from wearout.models.inspections.weighed import weighed

    paths = paths_of(sightings, step) if misgrading is None else readings_of(sightings, step)
    ages, found = kernel_ages(step, paths.cells, len(lives)), []
    for draw in np.arange(max(life.size for life in lives))[:, None]:
        hazard = np.array([life.take(draw).cumulative_hazard(at) for life, at in zip(lives, ages, strict=True)])
        if isinstance(paths, Paths):
            found.append(masses(kernels_of(hazard), paths.links, paths.size)[paths.ends][paths.of_record])
        else:
            chances = grade_chances(sightings.states, misgrading)
            logs = weighed(kernels_of(hazard), chances, paths.starts, paths.seen, paths.weights)[0]
            found.append(np.exp(np.append(logs, 0))[paths.of_record])
    return np.array(found)
