"""The study around its decisions: their own logs and lives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from wearout.core import units
from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.schema import Keys, Model, validated
from wearout.data.log import Log
from wearout.data.observations import Observations
from wearout.data.read import read_log
from wearout.data.spec import DataSpec
from wearout.decisions.decision import Context, Refit
from wearout.models.assets.register import AssetsInService
from wearout.models.families.distribution import Distribution
from wearout.models.fitted import Fitted
from wearout.models.inference.one_family import ALONE, NEW
from wearout.models.posterior import DEFAULT_SEED, Sampling, fingerprint
from wearout.models.spec import LifeSpec
from wearout.workflows import lives
from wearout.workflows.assets import assets_of
from wearout.workflows.folders.swap import sha256
from wearout.workflows.inputs import gather
from wearout.workflows.life import Life, published
from wearout.workflows.memory import Kept, Memory
from wearout.workflows.study import Settings

_NO_ROWS = 'its log has no rows of this group. Add some, or set pooling = "partial".'


@dataclass
class StudyContext(Context):
    spec: LifeSpec | None = None  # the study's [life]
    unit_stated: bool = True  # False where the unit was taken from a log
    lives: dict[str, Life] = field(default_factory=dict)  # the decisions' own, by label
    memory: Memory | None = None
    _logs: dict[str, Log] = field(default_factory=dict)
    _fitted: dict[str, dict[str, Life | str]] = field(default_factory=dict)  # by label and group; text says why not

    @property
    def own_groups(self) -> list[str]:
        """The groups of the decisions' own logs."""
        found = (name for each in (*map(list, self._fitted.values()), list(self.split)) for name in each)
        return list(dict.fromkeys(name for name in found if name not in (ALONE, NEW)))

    @cached_property
    def _files(self) -> list[tuple[str, str, str]]:
        return [(place, each.label, sha256(each.content)) for place, each in self.sources.items()]

    def key_of(self, spec: Keys, *purpose: Any) -> str:
        """All that reading or fitting this table depends on."""
        sampling = self.sampling
        settings = sampling.engine, sampling.seed, sampling.draws, sampling.credible, self.time_unit, self.unit_stated
        return fingerprint(spec.model_dump_json(warnings=False), settings, self._files, *purpose)

    def recall(self, compute: Callable[[], Kept], spec: Keys, *purpose: Any) -> Kept:
        """What an earlier run in this process made of the same table, if there is a memory."""
        return compute() if self.memory is None else self.memory.recall(self.key_of(spec, *purpose), compute)

    def own_log(self, data: DataSpec) -> Log:
        """One of the decisions' own logs, in the unit that the study states or else in its own."""
        if (key := data.model_dump_json(warnings=False)) not in self._logs:
            unit = self.time_unit if self.unit_stated else None
            self._logs[key] = self.recall(lambda: read_log(data, self.sources, unit), data, "log")
        return self._logs[key]

    def _in_our_unit(self, data: DataSpec) -> Log:
        """As where repairs are in hours, beside lives in days."""
        log, unit = self.own_log(data), self.time_unit
        if unit == units.UNNAMED or log.time_unit in (unit, units.UNNAMED):
            return log
        if log.timeline is not None:
            return read_log(data, self.sources, unit)
        if log.time_unit not in units.HOURS_IN or unit not in units.HOURS_IN:
            raise InputError(f"{log.name} is in {log.time_unit} and the study in {unit}. Give every log in one unit.")
        observed = log.observations.stretched(units.HOURS_IN[log.time_unit] / units.HOURS_IN[unit])
        text = f"Converted its times from {log.time_unit} to the study's {unit}, the unit of any stated prior too."
        said = Notice("unit-converted", "time_unit", text, "choice")
        return replace(log, observations=observed, time_unit=unit, notices=(*log.notices, said))

    def life(self, spec: LifeSpec, label: str) -> Life:
        if label not in self._fitted:
            with lives.blamed_on(label):
                log = self._in_our_unit(spec.data) if spec.data else None
                fit = partial(lives.every_life, spec, log, self.time_unit, self.sampling, label)
                self._fitted[label] = self.recall(fit, spec, label)
        found = self._fitted[label]
        if ALONE in found or self.group is None:
            life = next((each for each in found.values() if isinstance(each, Life)), next(iter(found.values())))
        else:
            life = found.get(self.group) or found.get(NEW) or _NO_ROWS
        if isinstance(life, str):
            raise InputError(f"{label}: {life}")
        return self.keep(life, label)

    def assets_of(self, life: Distribution | None) -> AssetsInService:
        return assets_of(life)

    def refits(self, earlier: Observations) -> Mapping[str, Refit]:
        assert self.spec is not None
        with lives.blamed_on("backtest_from"):
            return lives.refits(self.spec, earlier, self.time_unit, self.sampling)

    def keep(self, life: Fitted, label: str) -> Life:
        self.lives[label] = published(life)
        return self.lives[label]


def standalone(
    model: type[Model],
    keys: Mapping[str, Any],
    *,
    time_unit: str,
    credible: float = 0.9,
    seed: int = DEFAULT_SEED,
    engine: str = "pymc",
) -> tuple[Model, StudyContext]:
    """A decision's checked keys and their context, for a call from Python. Keys that are None count as not given."""
    table, sources = gather({key: value for key, value in keys.items() if value is not None}, Path())
    settings = validated(Settings, {"engine": engine, "seed": seed, "credible": credible})
    sampling = Sampling(settings.engine, settings.seed, credible=settings.credible)
    context = StudyContext(units.canonical(time_unit), sampling, sources, unit_stated=False)
    return validated(model, table), context
