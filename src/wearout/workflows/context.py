"""What a decision needs from the study around it.

A decision is a module of this package, named as its table, with two functions:

- `prepare(spec, context)` converts durations, fits the decision's own lives and draws its uncertain inputs.
- `decide(life, inputs)` gives the Advice for the study's [life], which is None for a decision that takes none.
  It is pure and quick: it runs again for every group, every family and every alternative prior, on any number of draws.

If the inputs are a dataclass with a field `brief`, it is set when only the headline is wanted. If they have a method
`for_group(name)`, each group gets what that returns.

Its keys are in workflows.specs, and wearout.reports has a module of its name with `verdict` and `sections`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wearout.core import units
from wearout.core.notices import Notes
from wearout.core.schema import Model, validated
from wearout.core.summary import Array
from wearout.data.files.source import Source
from wearout.data.log import Log
from wearout.models.fitted import Life
from wearout.models.posterior import DEFAULT_SEED, Sampling
from wearout.models.priors.distributions import draw_input
from wearout.models.spec import LifeSpec, PriorSpec
from wearout.workflows.inputs import gather
from wearout.workflows.study import Settings


@dataclass
class Context:
    time_unit: str
    sampling: Sampling
    sources: dict[str, Source]  # by the value of each `file` key
    lives: dict[str, Life] = field(default_factory=dict)  # the decisions' own lives, by label
    unit_stated: bool = True  # False where the unit was taken from the main log
    group: str | None = None  # the group being prepared for, where a decision's own logs are grouped
    fitted: dict[str, Any] = field(default_factory=dict)  # the lives of those logs, by label and then by group
    log: Log | None = None  # that of the study's [life]
    group_column: str | None = None
    notes: Notes = field(default_factory=Notes)  # on the study as a whole

    @property
    def credible(self) -> float:
        return self.sampling.credible

    def duration(self, value: float | str, key: str) -> float:
        return units.in_unit(value, self.time_unit, key)

    def draws(self, value: float | PriorSpec, key: str, *, probability: bool = False) -> Array:
        """Draws of an uncertain input, independent of all others; one draw if it is known."""
        return draw_input(value, self.sampling.draws, self.sampling.rng(key), key, probability=probability)

    def life(self, spec: LifeSpec, label: str) -> Life:
        """Read, fit and keep one of a decision's own life tables. `label` is its key, such as "standby.repair"."""
        from wearout.workflows.lives import own_life

        return self.keep(own_life(spec, label, self), label)

    def keep(self, life: Life, label: str) -> Life:
        """Have a life stored in posterior.nc, and its priors, checks and warnings put in the report."""
        self.lives[label] = life
        return life


def standalone(
    model: type[Model],
    keys: Mapping[str, Any],
    *,
    time_unit: str,
    credible: float = 0.9,
    seed: int = DEFAULT_SEED,
    engine: str = "pymc",
) -> tuple[Model, Context]:
    """A decision's checked keys and their context, for a call from Python. Keys that are None count as not given."""
    table, sources = gather({key: value for key, value in keys.items() if value is not None}, Path())
    settings = validated(Settings, {"engine": engine, "seed": seed, "credible": credible})
    sampling = Sampling(settings.engine, settings.seed, credible=settings.credible)
    context = Context(units.canonical(time_unit), sampling, sources, unit_stated=False)
    return validated(model, table), context
