"""Posterior draws with the record of how they were made and checked, and the settings for making them."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, NotRequired, TypedDict

import numpy as np

from wearout.core.progress import announce
from wearout.core.summary import Array

CHAINS = 4
DEFAULT_SEED = 2014
QUICK = "quick"  # an internal engine: the exact one where it applies, and otherwise importance sampling
JUMPED = "pymc, then Metropolis jumps"  # the engine's name in the diagnostics, where NUTS needed that help


class Diagnostics(TypedDict):
    """A fit's convergence, as in result.json. Each of `parameters` has r_hat, ess_bulk, ess_tail and mcse."""

    ok: bool
    r_hat: float | None
    ess: float | None
    divergences: int  # the count in NUTS's run, even if Metropolis jumps then moved its draws
    parameters: dict[str, dict[str, float]]
    engine: NotRequired[str]
    target_accept: NotRequired[float]
    thinning: NotRequired[int]
    resampled: NotRequired[list[str]]
    peaks: NotRequired[int]  # the posterior's peaks in which chains were started
    jumped: NotRequired[bool]  # the draws were moved on by Metropolis jumps
    compression: NotRequired[dict[str, float]]


class Discrepancy(TypedDict):
    parameter: str
    statistic: str
    sampled: float
    exact: float
    errors: float  # sampled minus exact, in Monte Carlo standard errors


class ExactCheck(TypedDict):
    """The draws against the exact posterior, as in result.json. `ok` is None where there is none."""

    ok: bool | None
    parameters: dict[str, dict[str, float]]
    method: NotRequired[str]
    threshold: NotRequired[float]
    comparisons: NotRequired[list[Discrepancy]]


@dataclass(frozen=True, eq=False)
class Posterior:
    """The draws and their checks. It holds only arrays and JSON's types, so that it is cached without pickle."""

    draws: dict[str, Array]  # each shaped (chain, draw, ...)
    diagnostics: Diagnostics
    sample_stats: dict[str, Array] = field(default_factory=dict)  # arrays shaped (chain, draw)
    exact_check: ExactCheck | None = None
    curves: dict[str, Array] = field(default_factory=dict)  # the exact marginal distribution functions, for plots


def _compute_uncached(key: str, compute: Callable[[], Posterior]) -> Posterior:
    """The default for `Sampling.remember`: no cache."""
    return compute()


@dataclass(frozen=True)
class Sampling:
    """The settings for computing posteriors, with the hooks for caching and for progress messages."""

    engine: str = "pymc"
    seed: int = DEFAULT_SEED
    draws: int = 4000  # over all chains
    credible: float = 0.9
    # Returns the cached posterior for a key, or computes it.
    remember: Callable[[str, Callable[[], Posterior]], Posterior] = _compute_uncached
    progress: Callable[[str], None] = announce

    def rng(self, *purpose: Any) -> np.random.Generator:
        """A generator seeded by the study's seed and `purpose`, so that no result depends on what else was run."""
        return np.random.default_rng(int(fingerprint(self.seed, *purpose)[:32], 16))

    def posterior(
        self, problem: Any, compute: Callable[[np.random.Generator], Posterior], *, keep: bool = True
    ) -> Posterior:
        """The posterior from the cache, or else computed with a random stream of its own.

        `problem` must hold all else that it depends on; if it cannot, pass `keep=False` to leave the cache alone. Its
        fingerprint also seeds the stream, so renaming a dataclass or a dict's key within it changes the draws.
        """
        identity = fingerprint(problem)
        key = fingerprint(identity, self.engine, self.seed, self.draws, self.credible)
        return (self.remember if keep else _compute_uncached)(key, lambda: compute(self.rng(identity)))


def fingerprint(*parts: Any) -> str:
    """A hash of numbers, text, arrays, and lists, dicts and dataclasses of those, equal in every process."""
    digest = hashlib.sha256()

    def feed(part: Any) -> None:
        if isinstance(part, np.ndarray) and part.dtype != object:
            digest.update(f"{part.dtype.str}{part.shape}".encode())
            digest.update(part.tobytes())
        elif isinstance(part, np.ndarray | np.generic):
            feed(part.tolist())
        elif is_dataclass(part):
            feed([type(part).__name__, *(getattr(part, f.name) for f in fields(part) if f.compare)])
        elif isinstance(part, dict | list | tuple):
            digest.update(f"[{len(part)}".encode())
            for item in part.items() if isinstance(part, dict) else part:
                feed(item)
        elif part is None or isinstance(part, str | int | float):
            digest.update(f"{part!r},".encode())
        else:
            raise TypeError(f"cannot fingerprint a {type(part).__name__}")

    feed(parts)
    return digest.hexdigest()
