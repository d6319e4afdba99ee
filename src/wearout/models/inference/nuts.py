"""Runs NUTS on the models that have a kernel. Each kind of model is compiled once, and its data are arguments.

The kernels are frozen: a new model is sampled by `any_model.sample_model`.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.models.inference.convergence import (
    SAMPLER_STATISTICS,
    Check,
    Draws,
    libraries_quiet,
    run_nutpie,
    sample_until_converged,
)
from wearout.models.inference.diagnostics import MIN_ESS
from wearout.models.inference.kernels.density import Density
from wearout.models.posterior import CHAINS, Posterior, Sampling

_NO_START = (
    "The sampler found no parameters under which this log is possible. Check that any stated value or prior is in the "
    "log's unit of time and allows its ages, or choose another family."
)


@dataclass(frozen=True)
class HazardPivot:
    """A change of variables that samples the cumulative hazard at one age in place of the scale.

    The second coordinate, the scale's logarithm, becomes its distance from `pivot` times exp(`power` × the first).
    """

    pivot: float
    power: float

    def original(self, points: Array) -> Array:
        """The points in the model's own coordinates."""
        points = points.copy()
        points[..., 1] = self.pivot + points[..., 1] * np.exp(-self.power * points[..., 0])
        return points

    def applied(self, density: Density, start: Array) -> tuple[Density, Array]:
        """The density and the start in the changed coordinates."""
        transformed_start = np.r_[start[0], (start[1] - self.pivot) * np.exp(self.power * start[0]), start[2:]]
        return replace(density, pivot=(self.pivot, self.power)), transformed_start


@dataclass(frozen=True)
class Target:
    """A model to sample, and its data."""

    kind: Hashable  # equal for all targets for which `build` gives the same graph
    build: Callable[[dict[str, Any]], None]  # called inside a pm.Model, with a symbol for each array of `data`
    data: dict[str, Any]
    start: dict[str, Any]  # each free variable's unconstrained start, by the variable's name
    expand: Callable[[Draws, np.random.Generator], Draws]  # from unconstrained draws to those of the parameters
    whiten: bool = True  # rescale by the curvature at the mode; False for a hierarchical model, whose mode is atypical
    target_accept: float = 0.8
    wanted_ess: int = MIN_ESS  # may be more than the checks need, where draws are cheap
    pivot_on_hazard: HazardPivot | None = None


def _by_variable(points: Array, shapes: dict[str, tuple[int, ...]]) -> Draws:
    """Flat points split along their last axis, with one view for each free variable."""
    views, start = {}, 0
    for name, shape in shapes.items():
        size = int(np.prod(shape))
        views[name] = points[..., start : start + size].reshape(points.shape[:-1] + shape)
        start += size
    return views


def log_density(target: Target) -> tuple[Density, Array, dict[str, tuple[int, ...]]]:
    """The target's compiled log density and gradient at a flat point, its flat start, and its variables' shapes."""
    with libraries_quiet():
        density = Density.of(target.kind, target.build, target.data, target.start)
    start = np.concatenate([values.ravel() for values in density.start.values()])
    return density, start, {name: values.shape for name, values in density.start.items()}


def _laplace_approximation(density: Density, start: Array) -> tuple[Array, Array]:
    """The mode, and a square root of the covariance that the curvature there implies."""
    from scipy.optimize import minimize

    def negative_log_density(point: Array) -> tuple[float, Array]:
        value, gradient = density(point)
        return (-value, -gradient) if np.isfinite(value + gradient.sum()) else (1e100, np.zeros_like(point))

    mode = minimize(negative_log_density, start, jac=True, method="BFGS", options={"gtol": 1e-3, "maxiter": 300}).x
    step = 1e-5
    differences = [
        negative_log_density(mode + shift)[1] - negative_log_density(mode - shift)[1]
        for shift in np.eye(len(mode)) * step
    ]
    hessian = np.array(differences) / (2 * step)
    precisions, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    return mode, np.ascontiguousarray(directions / np.sqrt(np.maximum(np.abs(precisions), 0.1)))


def _tuning_draws(accept: float, *, is_whitened: bool) -> int:
    """The lower the target acceptance, the more nearly normal the posterior, and the sooner it is tuned."""
    if accept > 0.99:
        return 1500  # the step is limited by rare visits to the steepest region
    if is_whitened:
        return 300 if accept >= 0.8 else 200
    return 600 if accept > 0.8 else 400


def chains(
    density: Density, centre: Array, root: Array | None, draws: int, accept: float, seed: int, start: Any = None
) -> tuple[Array, dict[str, Any]]:
    """Unconstrained draws shaped (chain, draw, dimension), and the sampler's statistics.

    `root` is a square root of the posterior's rough covariance about `centre`, by which the density is whitened. With a
    `start`, there is one chain, which begins there.
    """
    dimensions, chain_count = len(centre), CHAINS if start is None else 1

    def first_point(chain_seed: int) -> Array:
        jitter = np.random.default_rng(chain_seed).uniform(-1, 1, dimensions)
        if start is not None and root is not None:
            return np.asarray(np.linalg.solve(root, start - centre) + 0.01 * jitter)
        return centre + 0.3 * jitter if root is None else 2 * jitter

    density = density if root is None else density.whitened(centre, root)
    no_start = InputError(_NO_START, code="no-starting-point", key="family")
    # Check for a finite start first: nutpie can crash the process at exit if its own search for one fails.
    if not any(np.isfinite(np.hstack(density(first_point(attempt)))).all() for attempt in range(500)):
        raise no_start
    compiled_model = density.for_nutpie(first_point)
    import pyarrow

    tune = _tuning_draws(accept, is_whitened=root is not None)
    options = {"draws": draws, "tune": tune, "seed": seed, "target_accept": accept, "return_raw_trace": True}
    trace, tables = run_nutpie(compiled_model, no_start, chains=chain_count, **options).get_arrow_trace()
    points = np.array([pyarrow.array(chain.column("point")).flatten().to_numpy() for chain in trace])
    points = points.reshape(chain_count, -1, dimensions)[:, -draws:]
    stats = {
        name: np.array([pyarrow.array(table.column(name)).to_numpy(False)[-draws:] for table in tables])
        for name in SAMPLER_STATISTICS
    }
    stats["lp"] = stats.pop("logp")
    return (points if root is None else centre + np.einsum("ij,cdj->cdi", root, points)), stats


def sample(target: Target, sampling: Sampling, rng: np.random.Generator, check: Check | None = None) -> Posterior:
    """The target's posterior. `check` compares draws with an exact posterior, and a failure of it is retried too."""
    sampling.progress("Compiling the model")
    with libraries_quiet():
        density, start, shapes = log_density(target)
        if target.pivot_on_hazard:
            density, start = target.pivot_on_hazard.applied(density, start)
        centre, root = _laplace_approximation(density, start) if target.whiten else (start, None)

        def run_chains(draws_per_chain: int, accept: float, thinning: int) -> tuple[Draws, dict[str, Any]]:
            points, stats = chains(density, centre, root, draws_per_chain, accept, int(rng.integers(2**31)))
            points = target.pivot_on_hazard.original(points) if target.pivot_on_hazard else points
            return target.expand(_by_variable(points[:, ::thinning], shapes), rng), stats

        return sample_until_converged(run_chains, sampling, target.target_accept, target.wanted_ess, check)
