"""Runs NUTS on a PyMC model. Each kind of model is compiled once, and its data are arguments."""

import logging
import os
import warnings
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.models.inference.diagnostics import MIN_ESS, diagnose
from wearout.models.inference.kernels.density import Density
from wearout.models.posterior import CHAINS, ExactCheck, Posterior, Sampling

_TARGETS = (0.8, 0.95, 0.99, 0.999, 0.9999)
_MAX_THINNING = 9
_STATS = ("diverging", "energy", "logp", "n_steps", "step_size")
_NO_START = (
    "The sampler found no parameters under which this log is possible. Check that any stated value or prior is in the "
    "log's unit of time and allows its ages, or choose another family."
)

Check = Callable[[dict[str, Array]], ExactCheck]


@dataclass(frozen=True)
class HazardPivot:
    """Samples the second coordinate as its distance from `pivot`, times exp(`power` × the first coordinate)."""

    pivot: float
    power: float

    def original(self, points: Array) -> Array:
        points = points.copy()
        points[..., 1] = self.pivot + points[..., 1] * np.exp(-self.power * points[..., 0])
        return points

    def applied(self, density: Density, start: Array) -> tuple[Density, Array]:
        moved = np.r_[start[0], (start[1] - self.pivot) * np.exp(self.power * start[0]), start[2:]]
        return replace(density, pivot=(self.pivot, self.power)), moved


@dataclass(frozen=True)
class Target:
    """A model and its data."""

    kind: Hashable  # equal for all targets that `build` gives the same graph
    build: Callable[[dict[str, Any]], None]  # called inside a pm.Model, with a symbol for each array of `data`
    data: dict[str, Any]
    start: dict[str, Any]  # each free variable's unconstrained start, by the variable's name
    expand: Callable[[dict[str, Array], np.random.Generator], dict[str, Array]]  # (chain, draw, ...) to the same
    whiten: bool = True  # about the mode; not for a hierarchy, whose mode says little about its shape
    target_accept: float = 0.8
    wanted_ess: int = MIN_ESS  # more than the checks need, where draws are cheap
    pivot_on_hazard: HazardPivot | None = None


@contextmanager
def libraries_quiet() -> Iterator[None]:
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(before)


def _split(points: Array, shapes: dict[str, tuple[int, ...]]) -> dict[str, Array]:
    """Views of the last axis, one for each free variable."""
    parts, at = {}, 0
    for name, shape in shapes.items():
        size = int(np.prod(shape))
        parts[name] = points[..., at : at + size].reshape(points.shape[:-1] + shape)
        at += size
    return parts


def log_density(target: Target) -> tuple[Density, Array, dict[str, tuple[int, ...]]]:
    """The target's compiled log density and gradient at a flat point, its flat start, and its variables' shapes."""
    with libraries_quiet():
        density = Density.of(target.kind, target.build, target.data, target.start)
    start = np.concatenate([each.ravel() for each in density.start.values()])
    return density, start, {name: each.shape for name, each in density.start.items()}


def _laplace(density: Density, start: Array) -> tuple[Array, Array]:
    """The mode, and a square root of the covariance that the curvature there implies."""
    from scipy.optimize import minimize

    def downhill(at: Array) -> tuple[float, Array]:
        value, gradient = density(at)
        return (-value, -gradient) if np.isfinite(value + gradient.sum()) else (1e100, np.zeros_like(at))

    mode = minimize(downhill, start, jac=True, method="BFGS", options={"gtol": 1e-3, "maxiter": 300}).x
    step = 1e-5
    curvature = np.array([downhill(mode + d)[1] - downhill(mode - d)[1] for d in np.eye(len(mode)) * step]) / (2 * step)
    precisions, directions = np.linalg.eigh((curvature + curvature.T) / 2)
    return mode, np.ascontiguousarray(directions / np.sqrt(np.maximum(np.abs(precisions), 0.1)))


def chains(
    density: Density, centre: Array, root: Array | None, draws: int, accept: float, seed: int, start: Any = None
) -> tuple[Array, dict[str, Any]]:
    """Unconstrained draws shaped (chain, draw, dimension), and the sampler's statistics. A `start` gets one chain."""
    size, count = len(centre), CHAINS if start is None else 1

    def first_point(chain_seed: int) -> Array:
        jitter = np.random.default_rng(chain_seed).uniform(-1, 1, size)
        if start is not None and root is not None:
            return np.asarray(np.linalg.solve(root, start - centre) + 0.01 * jitter)
        return centre + 0.3 * jitter if root is None else 2 * jitter

    density = density if root is None else density.whitened(centre, root)
    # Looked for here first, since nutpie can crash the process at exit once its own search has failed.
    if not any(np.isfinite(np.hstack(density(first_point(attempt)))).all() for attempt in range(500)):
        raise InputError(_NO_START, code="no-starting-point", key="family")
    model = density.for_nutpie(first_point)
    import nutpie
    import pyarrow

    # A very high acceptance is set by rare meetings with a wall, so it takes longer to tune.
    tune = 1500 if accept > 0.99 else 300 if root is not None else 600
    # Each chain has its own stream of random numbers, so the draws do not depend on the threads.
    cores = min(count, os.cpu_count() or 1)
    running = None
    try:
        running = nutpie.sample(
            model, draws=draws, tune=tune, chains=count, cores=cores, seed=seed, target_accept=accept,
            progress_bar=False, return_raw_trace=True, blocking=False,
        )  # fmt: skip
        trace, stats = running.wait().get_arrow_trace()
    except BaseException as error:
        if running is not None:
            running.cancel()
        if isinstance(error, RuntimeError) and "initial" in str(error).lower():
            raise InputError(_NO_START, code="no-starting-point", key="family") from None
        raise
    points = np.array([pyarrow.array(chain.column("point")).flatten().to_numpy() for chain in trace])
    points = points.reshape(count, -1, size)[:, -draws:]
    kept = {name: np.array([pyarrow.array(c.column(name)).to_numpy(False)[-draws:] for c in stats]) for name in _STATS}
    kept["lp"] = kept.pop("logp")
    return (points if root is None else centre + np.einsum("ij,cdj->cdi", root, points)), kept


def sample(target: Target, sampling: Sampling, rng: np.random.Generator, check: Check | None = None) -> Posterior:
    """Sample and diagnose. If a check fails, sample again with smaller steps or longer chains, and record that.

    Longer chains are thinned, so that every posterior of a study has the same number of draws.
    """
    sampling.progress("Compiling the model")
    with libraries_quiet():
        density, start, shapes = log_density(target)
        if target.pivot_on_hazard:
            density, start = target.pivot_on_hazard.applied(density, start)
        centre, root = _laplace(density, start) if target.whiten else (start, None)
        accept, thinning, resampled = target.target_accept, 1, list[str]()
        while True:
            sampling.progress("Sampling again" if resampled else "Sampling")
            length = sampling.draws // CHAINS * thinning
            points, stats = chains(density, centre, root, length, accept, int(rng.integers(2**31)))
            points = target.pivot_on_hazard.original(points) if target.pivot_on_hazard else points
            divergences = int(stats["diverging"].sum())
            stats["diverging"] = stats["diverging"].reshape(CHAINS, -1, thinning).any(axis=2).repeat(thinning, axis=1)
            draws = target.expand(_split(points[:, ::thinning], shapes), rng)
            diagnostics = diagnose(draws, divergences)
            checked = check(draws) if check else None

            smaller_steps = next((higher for higher in _TARGETS if higher > accept), None)
            wrong = checked is not None and not checked["ok"]
            thin = (diagnostics["ess"] or 0) < min(target.wanted_ess, sampling.draws * 0.3)
            if divergences and smaller_steps:
                resampled.append(f"{divergences} divergences at a target acceptance of {accept}")
                accept = smaller_steps
            elif not divergences and (wrong or thin or not diagnostics["ok"]) and thinning < _MAX_THINNING:
                fault = "a failed exact check" if wrong else "too few effective draws"
                resampled.append(f"{fault} from {length * CHAINS:,} draws")
                thinning *= 3
                accept = smaller_steps if wrong and smaller_steps else accept
            else:
                break
    diagnostics |= {"engine": "pymc", "target_accept": accept, "thinning": thinning, "resampled": resampled}
    return Posterior(draws, diagnostics, {name: values[:, ::thinning] for name, values in stats.items()}, checked)
