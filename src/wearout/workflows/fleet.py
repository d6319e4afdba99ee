"""Many groups in one run. Each is a job that needs nothing but itself, and whose failure stops no other."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from wearout.core.errors import InputError
from wearout.core.summary import Summary
from wearout.data.observations import Observations
from wearout.models.families.composite import Composite
from wearout.models.fitted import Life
from wearout.models.posterior import Sampling, fingerprint
from wearout.models.spec import LifeSpec
from wearout.workflows import cache
from wearout.workflows.executors import Executor
from wearout.workflows.lives import lone_life
from wearout.workflows.outcome import Outcome, decided

_threads = ThreadpoolController()


@dataclass(frozen=True)
class Unfitted:
    spec: LifeSpec
    observed: Observations
    time_unit: str
    modes: list[str]
    sampling: Sampling

    def key(self, name: str) -> str:
        """Where the group's posteriors are cached. Each has a full key of its own inside the entry."""
        model = self.spec.model_dump_json(exclude={"data"}, warnings=False)
        settings = self.sampling.engine, self.sampling.seed, self.sampling.draws, self.sampling.credible
        return fingerprint(name, model, settings, np.sort(self.observed.lower))


@dataclass(frozen=True)
class Job:
    name: str
    life: Life | Unfitted | None
    inputs: dict[str, Any]
    own_lives: dict[str, Life]
    cached: cache.Posteriors = field(default_factory=dict)


def _slim(life: Life) -> Life:
    """The life without its second copy of the draws, since thousands of groups are held at once."""
    if isinstance(life, Composite):
        return replace(life, members={name: _slim(member) for name, member in life.members.items()})
    if life.fit is None or (posterior := life.fit.posterior) is None:
        return life
    stats = {name: values for name, values in posterior.sample_stats.items() if name == "diverging"}
    return replace(life, fit=replace(life.fit, posterior=replace(posterior, draws={}, sample_stats=stats)))


def work(job: Job) -> tuple[str, Outcome | str, cache.Posteriors]:
    """The group's name, its outcome or the reason that it has none, and its posteriors if they are new."""
    bundle, life = cache.Bundle(job.cached), job.life
    try:
        with _threads.limit(limits=1):
            if isinstance(life, Unfitted):
                sampling = replace(life.sampling, remember=bundle.remember)
                life = _slim(
                    lone_life(life.spec, life.observed, life.time_unit, sampling, f"life of {job.name}", life.modes)
                )
            outcome: Outcome | str = decided(life, job.inputs, job.own_lives, in_fleet=True)
            if life is not None:
                life.to_dict()  # worked out here, where there are cores to spare, and kept
    except InputError as error:
        outcome = str(error)
    except Exception as error:
        outcome = f"wearout could not analyse this group ({type(error).__name__}: {error})."
    return job.name, outcome, bundle.used if bundle.changed else {}


def run_jobs(jobs: list[Job], executor: Executor, sampling: Sampling, *, use_cache: bool) -> dict[str, Outcome | str]:
    """Each group's outcome or reason, in the jobs' order."""
    keys = {job.name: job.life.key(job.name) for job in jobs if use_cache and isinstance(job.life, Unfitted)}

    def packed() -> Iterator[Job]:
        for job in jobs:
            life = _slim(job.life) if isinstance(job.life, Life) else job.life
            yield replace(job, life=life, cached=cache.read(keys[job.name]) if job.name in keys else {})

    done = {}
    for name, outcome, fresh in executor(work, packed()):
        if fresh and name in keys:
            cache.write(keys[name], fresh)
        done[name] = outcome
        sampling.progress(f"Analysed {len(done):,} of {len(jobs):,} groups")
    if keys:
        cache.trim()
    return {job.name: done[job.name] for job in jobs}


def total_due(groups: dict[str, Outcome], credible: float) -> dict[str, Any] | None:
    """The whole fleet's outlook. Scenarios are added draw by draw, so that pooled groups err together."""
    outlooks = [each.replacement.due for each in groups.values() if each.replacement and each.replacement.due]
    if not outlooks:
        return None
    totals = np.sum([outlook.scenarios for outlook in outlooks], axis=0)
    return {
        "horizon": outlooks[0].horizon,
        "running": sum(outlook.running for outlook in outlooks),
        **{
            name: Summary.of(each, credible)
            for name, each in zip(("failures", "replacements", "spend"), totals, strict=True)
        },
        "service_level": outlooks[0].service_level,
        "spares": sum(outlook.spares for outlook in outlooks),
    }
