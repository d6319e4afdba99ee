"""What a decision does for a study, and what it needs from the study around it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, NamedTuple, TypeVar

from wearout.core import units
from wearout.core.notices import Notes, Notice
from wearout.core.summary import Array
from wearout.data.files.source import Source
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
Advised = TypeVar("Advised", bound=Advice)


class EarlierFit(NamedTuple):
    """A life fitted to the earlier part of its log, and the assets as they stood then."""

    life: Fitted
    assets: AssetsInService


# A fit that needs no other group is a function, so that it runs in the process that works on its group.
Refit = EarlierFit | Callable[[], EarlierFit]


@dataclass
class Context(ABC):
    time_unit: str
    sampling: Sampling
    sources: dict[str, Source]  # by the value of each `file` key
    log: Log | None = None  # that of the study's [life]
    group_column: str | None = None
    notes: Notes = field(default_factory=Notes)  # on the study as a whole
    group: str | None = None  # the group being prepared for, where a decision's own files are grouped
    # These two are shared by the contexts of all groups.
    files: dict[str, Any] = field(default_factory=dict)  # what a decision has read for itself, by its key
    split: dict[str, None] = field(default_factory=dict)  # the groups in those, for each of which it is prepared again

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
    def keep(self, life: Fitted, label: str) -> Fitted:
        """Have a life stored in posterior.nc, and its priors, checks and warnings put in the report."""

    @abstractmethod
    def assets_of(self, life: Distribution | None) -> AssetsInService:
        """The assets in the records that one of a decision's own lives was fitted to."""

    @abstractmethod
    def refits(self, earlier: Observations) -> Mapping[str, Refit]:
        """The study's [life] fitted to those rows alone, by group; under "" if it has none."""


@dataclass(frozen=True)
class FleetView:
    """What a decision says of many groups at once."""

    key: str  # the decision's
    order: list[str]  # the groups, most pressing first
    sentence: str
    lead: str
    caption: str  # of the overview
    columns: Callable[[list[Any]], list[Column]]  # for the overview, from the advice of each of its rows
    facts: Sequence[Fact] = ()
    sections: Sequence[Section] = ()
    due: object | None = None  # for result.json
    whole: Advice | None = None  # the decision's result over all groups, if it has one


def _typical_asset_warning(life: Fitted, assets: AssetsInService) -> list[Notice]:
    """The warning on advice that takes no account of how the assets differ. Empty if they do not."""
    ways = []
    if assets.typical_size is not None:
        ways.append(f"of the median size, {assets.typical_size:.4g}")
    if life.trait(FRAILTY.name) is not None:
        ways.append("of average frailty")
    if life.trait(RESTORATION.name) is not None:
        ways.append("that every repair makes as new")
    text = f"This advice is for an asset {', '.join(ways)}. Others may fail more often, and need more care."
    return [Notice("typical-asset", None, text)] if ways else []


class Decision(ABC, Generic[Spec, Inputs, Advised]):
    own_lives_are = "job"  # what one of its own lives is the length of; empty where they are plain lives

    @abstractmethod
    def prepare(self, spec: Spec, context: Context) -> Inputs:
        """Convert durations, fit the decision's own lives and draw its uncertain inputs."""

    @abstractmethod
    def decide(self, life: Any, assets: AssetsInService, inputs: Inputs) -> Advised:
        """The advice on the study's life and its assets. `life` is None for a decision that takes none. It is pure."""

    @abstractmethod
    def headline(self, life: Any, assets: AssetsInService, inputs: Inputs) -> Headline:
        """The advice in one number. It is quick: it runs again for every family and every other prior."""

    @abstractmethod
    def verdict(self, advice: Advised) -> Verdict: ...

    @abstractmethod
    def sections(self, advice: Advised) -> list[Section]: ...

    def first_word(self, life: Any, assets: AssetsInService, inputs: Inputs) -> Verdict | None:
        """The part of the advice that can be had at once, where the whole takes seconds."""
        return None

    def tells_assets_apart(self, advice: Advised) -> bool:
        """Whether this advice allows for imperfect repair, and for each asset's size and frailty."""
        return False

    def own_life_name(self, advice: Advised, label: str) -> str | None:
        """What the report calls one of its own lives; None to go by the label."""
        return None

    def for_group(self, inputs: Inputs, name: str) -> Inputs:
        return inputs

    def for_second_opinion(self, inputs: Inputs) -> Inputs:
        """The inputs for advice on another family than the study's."""
        return inputs

    def under_other_priors(self, inputs: Inputs) -> Iterator[tuple[str, Inputs]]:
        """The inputs with the decision's own lives under other priors, each with its name."""
        yield from ()

    def fleet(self, advice: Mapping[str, Advised]) -> FleetView | None:
        """None leaves a fleet's page to the groups' headlines."""
        return None

    def regret(self, asked: Advised, better: Advised) -> str:
        """A sentence on what following the first advice would come to, if the second one's life is right."""
        return ""

    def advise(self, life: Any, assets: AssetsInService, inputs: Inputs) -> Advised:
        """The advice, able to show itself."""
        advice = self.decide(life, assets, inputs)
        left_out = () if life is None or self.tells_assets_apart(advice) else _typical_asset_warning(life, assets)
        doubted = advice.in_doubt or bool(life and life.in_doubt)
        return replace(advice, warnings=(*advice.warnings, *left_out), presenter=self._page, in_doubt=doubted)

    def _page(self, advice: Advised) -> Page:
        return Page("", [self.verdict(advice)], list(advice.warnings), self.sections(advice))
