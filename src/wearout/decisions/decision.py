"""The base class of all decisions, and the `Context` through which a study supplies their data and fits."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Generic, Literal, NamedTuple, TypeVar, get_args, get_origin

import numpy as np

from wearout.core import units
from wearout.core.notices import Notes, Notice
from wearout.core.summary import Array
from wearout.data.asset_columns import AssetColumns
from wearout.data.log import Log
from wearout.data.observations import Observations
from wearout.decisions.advice import Advice
from wearout.models.assets.register import AssetsInService
from wearout.models.families.distribution import Distribution
from wearout.models.families.traits import FRAILTY, RESTORATION
from wearout.models.fitted import Fitted
from wearout.models.posterior import Sampling
from wearout.models.priors.distributions import draw_input
from wearout.models.priors.spec import PriorSpec
from wearout.models.spec import LifeSpec
from wearout.reports.page import Column, Fact, Headline, Page, Section, Verdict

Spec = TypeVar("Spec")
Inputs = TypeVar("Inputs")
Read = TypeVar("Read")
Advised = TypeVar("Advised", bound=Advice)

SOLVED_DRAWS = 400  # the draws for which a decision is made one at a time, to give its main figure a range
_MATERIAL_MOVE = 0.25  # a relative move of a main figure that calls for a new look at the plan


class MainDraws(NamedTuple):
    """A decision's main figure as each of some posterior draws would have it, if that draw were the truth."""

    headline: Headline  # the figure's label and unit, and its value in the advice
    values: Array  # infinite where the draw calls for no planned work


Basis = Literal["measured", "stated", "default"]


class SuppliedInput(NamedTuple):
    """An input that a decision took from elsewhere than its own keys, for the report's table of inputs."""

    value: float | str
    basis: Basis
    source: str


class PlannedWork(NamedTuple):
    """The work that some advice plans. The arrays have an entry for each task."""

    asset: Sequence[str]
    task: Sequence[str]
    due_in: Array  # from the end of the records; 0 for work that is due at once
    rows: Observations | None = None  # the running life that each task would end, in a log of failures


class EarlierFit(NamedTuple):
    """A life fitted to the earlier part of its log, and the assets as they stood then."""

    life: Fitted
    assets: AssetsInService


# A backtest's earlier fit, or a function that makes it. Groups that are fitted independently get a function, so that
# the fitting happens in each group's worker process.
Refit = EarlierFit | Callable[[], EarlierFit]


@dataclass(frozen=True)
class FittedData(Generic[Read]):
    """The records of a decision's own data file, such as inspections, and the lives fitted to them."""

    records: Read  # one group's, if the file has groups
    whole_file: Read
    lives: Mapping[str, Fitted]  # by label


@dataclass
class Context(ABC):
    """What a decision may ask of the study while it prepares its inputs. It opens no file and fits nothing itself."""

    time_unit: str
    sampling: Sampling
    log: Log | None = None  # the records of the study's [life] table
    group_column: str | None = None
    notes: Notes = field(default_factory=Notes)  # collects warnings and notes on the study as a whole
    group: str | None = None  # the group that is being prepared for, if a decision's own files have groups
    given_lives: Mapping[str, Fitted] = field(default_factory=dict)  # from Python, in place of a key's life table

    @property
    def credible(self) -> float:
        return self.sampling.credible

    def duration(self, value: float | str, key: str) -> float:
        return units.in_unit(value, self.time_unit, key)

    def draws(self, value: float | PriorSpec, key: str, *, probability: bool = False) -> Array:
        """Draws of an uncertain input, independent of all others; one draw if it is known."""
        return draw_input(value, self.sampling.draws, self.sampling.rng(key), key, probability=probability)

    @abstractmethod
    def life(self, spec: LifeSpec, label: str) -> Fitted:
        """Read, fit and keep one of a decision's own life tables. `label` is its key, such as "standby.repair"."""

    @abstractmethod
    def records(self, file_key: str) -> Any:
        """The records of the file at a key such as "replacement.costs", as its kind of data reads them."""

    @abstractmethod
    def fitted(self, file_key: str) -> FittedData[Any] | None:
        """The records of the file at `file_key`, with the lives fitted to them.

        None if the file has groups and no `group` is set.
        """

    @abstractmethod
    def assets_of(self, life: Distribution | None) -> AssetsInService:
        """The assets in the records that one of a decision's own lives was fitted to."""

    @abstractmethod
    def group_life(self, name: str) -> Fitted:
        """The study's [life] for one group of its log."""

    def asset_columns(self) -> AssetColumns:
        """The columns of the study's log and of its register, by asset."""
        assert self.log is not None
        return AssetColumns(self.log)

    @abstractmethod
    def refits(self, earlier: Observations) -> Mapping[str, Refit]:
        """Refit the study's [life] to the `earlier` rows alone. The result is keyed by group, or by "" if none."""


@dataclass(frozen=True)
class FleetView:
    """A decision's summary of all groups."""

    key: str  # the decision's table name in a study, such as "replacement"
    order: list[str]  # the groups, most pressing first
    sentence: str  # the advice, in one sentence
    lead: str  # the opening of the explanation that follows `sentence`
    caption: str  # caption of the overview table of groups
    columns: Callable[[list[Any]], list[Column]]  # builds the overview table's columns from the groups' advice
    facts: Sequence[Fact] = ()
    sections: Sequence[Section] = ()
    due: object | None = None  # the totals of the groups' due lists, stored in result.json
    whole: Advice | None = None  # the decision's result over all groups, if it has one


def _typical_asset_warning(life: Fitted, assets: AssetsInService) -> list[Notice]:
    """The warning on advice that takes no account of how the assets differ. Empty if they do not."""
    qualifiers = []
    if assets.typical_size is not None:
        qualifiers.append(f"of the median size, {assets.typical_size:.4g}")
    if life.trait(FRAILTY.name) is not None:
        qualifiers.append("of average frailty")
    if life.trait(RESTORATION.name) is not None:
        qualifiers.append("that every repair makes as new")
    text = f"This advice is for an asset {', '.join(qualifiers)}. Others may fail more often, and need more care."
    return [Notice("typical-asset", None, text)] if qualifiers else []


class Decision(ABC, Generic[Spec, Inputs, Advised]):
    # What the report calls a duration that this decision fits itself, such as "stay"; "" for a life.
    own_lives_are = "job"
    # Its costs and other estimates that move none of the figures in the table of other priors.
    keys_beside_figures: ClassVar[frozenset[str]] = frozenset()
    # The types of the results over all groups that `fleet` adds to result.json, by key.
    fleet_result_types: ClassVar[Mapping[str, type]] = {}

    @property
    def result_type(self) -> type[Advised]:
        """The class of its advice, which declares the fields of its part of result.json."""
        generic_base = next(base for base in type(self).__orig_bases__ if get_origin(base) is Decision)  # type: ignore[attr-defined]
        advice_type: type[Advised] = get_args(generic_base)[2]
        return advice_type

    @abstractmethod
    def prepare(self, spec: Spec, context: Context) -> Inputs:
        """Convert durations, fit the decision's own lives and draw its uncertain inputs."""

    @abstractmethod
    def decide(self, life: Any, assets: AssetsInService, inputs: Inputs) -> Advised:
        """Compute the advice, with no side effects. `life` is None if the decision does not use the study's life."""

    @abstractmethod
    def headline(self, life: Any, assets: AssetsInService, inputs: Inputs) -> Headline:
        """The advice in one number. It is quick: it runs again for every family and every other prior."""

    @abstractmethod
    def verdict(self, advice: Advised) -> Verdict:
        """The advice, its reason and the key figures, for the top of the report."""

    @abstractmethod
    def sections(self, advice: Advised) -> list[Section]:
        """The decision's sections of the report, the main one first."""

    def leading_figures(self, advice: Advised) -> dict[str, Headline]:
        """The figures that the verdict opens with, by name, where the headline is another one."""
        return {}

    def figures(self, life: Any, assets: AssetsInService, inputs: Inputs) -> dict[str, Headline]:
        """`leading_figures` for the table of other priors, by a quicker way if there is one. "" names the headline."""
        return self.leading_figures(self.decide(life, assets, inputs))

    def supplied_inputs(self, inputs: Inputs, advice: Advised) -> dict[str, SuppliedInput]:
        """By key: the inputs that neither its keys, its table of costs nor its declared fields account for."""
        return {}

    def first_word(self, life: Any, assets: AssetsInService, inputs: Inputs) -> Verdict | None:
        """A quick provisional verdict to show while the full advice is computed. None if there is none."""
        return None

    def first_word_on_groups(self, inputs: Mapping[str, Inputs]) -> Verdict | None:
        """The same for groups that are planned together, from each one's inputs."""
        return None

    def tells_assets_apart(self, advice: Advised) -> bool:
        """Whether this advice allows for imperfect repair, and for each asset's size and frailty."""
        return False

    def own_life_name(self, advice: Advised, label: str) -> str | None:
        """The report's name for the life that this decision fitted under `label`. None to use the default name."""
        return None

    def for_group(self, inputs: Inputs, name: str) -> Inputs:
        """The inputs for one group, such as with its own costs."""
        return inputs

    def following(self, inputs: Inputs, advice: Mapping[str, Advice]) -> Inputs:
        """The inputs, given the study's advice so far, by key: that of earlier decisions, and at last its own too."""
        return inputs

    def for_second_opinion(self, inputs: Inputs) -> Inputs:
        """The inputs to use when the advice is recomputed with another distribution family."""
        return inputs

    def under_other_priors(self, inputs: Inputs) -> Iterator[tuple[str, Inputs]]:
        """The inputs with the decision's own lives under other priors, each with its name."""
        yield from ()

    def across_groups(self, advice: Mapping[str, Advised]) -> Mapping[str, Advised]:
        """Each group's advice, where it depends on that of the others, as a share of one budget does."""
        return advice

    def fleet(self, advice: Mapping[str, Advised]) -> FleetView | None:
        """The summary of all groups. With None, a fleet's page shows only each group's headline."""
        return None

    def regret(self, asked: Advised, better: Advised) -> str:
        """A sentence on the cost of following the `asked` advice, if the life behind the `better` one is right."""
        return ""

    def main_draws(self, life: Any, assets: AssetsInService, inputs: Inputs, advice: Advised) -> MainDraws | None:
        """What `compare` takes the range of the main figure from. None if the figure can be given no range.

        A decision with uncertain inputs beside the life overrides this, so that they vary too.
        """
        if life is None:
            return None
        by_draw = (self.headline(life.take(np.array([draw])), assets, inputs) for draw in life.spaced(SOLVED_DRAWS))
        values = [np.inf if headline.value is None else headline.value for headline in by_draw]
        return MainDraws(advice.headline, np.array(values))

    def still_serves(self, earlier: float | None, advice: Advised) -> bool:
        """Whether a plan that was made on this earlier value of the main figure may be kept."""
        now = advice.headline
        if earlier is None or now.value is None or earlier == now.value:
            return earlier == now.value
        if now.limit and earlier > now.value:
            return False
        return abs(now.value - earlier) <= _MATERIAL_MOVE * min(abs(earlier), abs(now.value))

    def planned_work(self, life: Any, assets: AssetsInService, advice: Advised) -> PlannedWork | None:
        """The next task on each asset in service, from which `update` tells what fell due. None if it plans none."""
        return None

    def advise(self, life: Any, assets: AssetsInService, inputs: Inputs) -> Advised:
        """The advice, with the warnings that all decisions share, and able to render its page."""
        advice = self.decide(life, assets, inputs)
        typical_asset = () if life is None or self.tells_assets_apart(advice) else _typical_asset_warning(life, assets)
        in_doubt = advice.in_doubt or bool(life and life.in_doubt)
        return replace(advice, warnings=(*advice.warnings, *typical_asset), presenter=self._page, in_doubt=in_doubt)

    def _page(self, advice: Advised) -> Page:
        return Page("", [self.verdict(advice)], list(advice.warnings), self.sections(advice))
