"""Many groups in one run. Each is an independent job, and one that fails stops no other."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from wearout.core.errors import InputError
from wearout.models.assets.register import AssetsInService
from wearout.models.posterior import Sampling
from wearout.workflows import cache
from wearout.workflows.advising import make_decisions, with_variants
from wearout.workflows.executors import Executor
from wearout.workflows.life import Life, assets_of, share_sampler_statistics, without_sampler_draws
from wearout.workflows.lives import GroupFitJob
from wearout.workflows.outcome import Outcome

_threads = ThreadpoolController()


@dataclass(frozen=True)
class Job:
    """One group's life, or what is needed to fit it, and its decisions' inputs."""

    name: str
    life: Life | GroupFitJob | None
    inputs: dict[str, Any]
    own_lives: dict[str, Life]
    assets: AssetsInService | None = None  # None takes those in the life's own records
    inputs_without_borrowing: dict[str, Any] | None = None  # if one of `own_lives` borrows
    cached: cache.Posteriors = field(default_factory=dict)


def free_a_large_block() -> None:
    """For speed: after that, glibc reuses the memory of large arrays instead of mapping it afresh for each."""
    np.empty(2**21)


def work(job: Job) -> tuple[str, Outcome | str, cache.Posteriors]:
    """The group's name, its outcome or the reason that it has none, and its posteriors if they are new."""
    bundle, life = cache.Bundle(job.cached), job.life
    free_a_large_block()
    try:
        with _threads.limit(limits=1):
            if isinstance(life, GroupFitJob):
                life = without_sampler_draws(life.fitted(bundle.remember))
            assets = job.assets or assets_of(life)
            advice = make_decisions(life, assets, job.inputs, job.own_lives)
            outcome: Outcome | str = with_variants(
                advice, assets, job.inputs, job.inputs_without_borrowing, in_fleet=True
            )
            if life is not None:
                life.to_dict()  # fills the life's cached summaries here, in parallel
    except InputError as error:
        outcome = str(error)
    except Exception as error:
        outcome = f"wearout could not analyse this group ({type(error).__name__}: {error})."
    return job.name, outcome, bundle.used if bundle.changed else {}


def run_jobs(jobs: list[Job], executor: Executor, sampling: Sampling, *, use_cache: bool) -> dict[str, Outcome | str]:
    """Each group's outcome or reason, in the jobs' order."""
    keys = {job.name: job.life.key for job in jobs if use_cache and isinstance(job.life, GroupFitJob)}

    def with_cached_posteriors() -> Iterator[Job]:
        for job in jobs:
            life = without_sampler_draws(job.life) if isinstance(job.life, Life) else job.life
            yield replace(job, life=life, cached=cache.read(keys[job.name]) if job.name in keys else {})

    outcomes = {}
    for name, outcome, new_posteriors in executor(work, with_cached_posteriors()):
        if new_posteriors and name in keys:
            cache.write(keys[name], new_posteriors)
        outcomes[name] = outcome
        sampling.progress(f"Analysed {len(outcomes):,} of {len(jobs):,} groups")
    for job in jobs:  # a pool's sampler statistics are not sent to the workers, which would copy them for each group
        if isinstance(job.life, Life) and isinstance(outcome := outcomes[job.name], Outcome) and outcome.life:
            share_sampler_statistics(outcome.life, job.life)
    if keys:
        cache.trim()
    return {job.name: outcomes[job.name] for job in jobs}
