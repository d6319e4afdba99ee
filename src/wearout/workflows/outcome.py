"""One life's decisions, and how they would change under other priors or families."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, cast

from wearout.core.checkpoints import checkpoint
from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.summary import plain
from wearout.decisions.advice import Advice
from wearout.models.assets.register import AssetsInService
from wearout.models.criticism.prior_influence import other_priors
from wearout.models.description import failed_checks
from wearout.models.families.composite import Blend
from wearout.reports.numbers import in_words
from wearout.reports.page import Headline, Verdict
from wearout.workflows.assets import assets_of
from wearout.workflows.key_paths import table_of_life, within
from wearout.workflows.life import Life, published
from wearout.workflows.registry import DECISIONS

if TYPE_CHECKING:
    from wearout.decisions.forecast.advice import Forecast
    from wearout.decisions.proof_test.advice import ProofTestAdvice
    from wearout.decisions.renewal.advice import RenewalAdvice
    from wearout.decisions.replacement.advice import ReplacementAdvice
    from wearout.decisions.standby.advice import StandbyAdvice

_IN_THE_VERDICT = ("some-never-fail",)
_SENSITIVE = 0.25  # a relative move of the advice under another prior that deserves a warning


@dataclass(frozen=True)
class Variant:
    """Each decision's headline under another prior or family."""

    name: str
    headlines: dict[str, Headline]


class ByDecision:
    """The `advice` under each decision's name; None for one that the study does not make."""

    @property
    def _advice(self) -> Mapping[str, Advice]:
        raise NotImplementedError

    @property
    def replacement(self) -> "ReplacementAdvice | None":
        return cast("ReplacementAdvice | None", self._advice.get("replacement"))

    @property
    def proof_test(self) -> "ProofTestAdvice | None":
        return cast("ProofTestAdvice | None", self._advice.get("proof_test"))

    @property
    def standby(self) -> "StandbyAdvice | None":
        return cast("StandbyAdvice | None", self._advice.get("standby"))

    @property
    def renewal(self) -> "RenewalAdvice | None":
        return cast("RenewalAdvice | None", self._advice.get("renewal"))

    @property
    def forecast(self) -> "Forecast | None":
        return cast("Forecast | None", self._advice.get("forecast"))


@dataclass(frozen=True, eq=False, repr=False)
class SecondOpinion(ByDecision):
    """A `family` that explains the log much better than the one asked for, with its `life` and its advice."""

    family: str
    reason: Literal["failed-check", "better-fit"]
    log_bayes_factor: float
    flags: str  # those that adopt it
    life: Life
    advice: dict[str, Advice]
    refusals: tuple[Notice, ...]  # of decisions that cannot take this life

    @property
    def _advice(self) -> Mapping[str, Advice]:
        return self.advice

    def __repr__(self) -> str:
        return f"<SecondOpinion: {self.family}, {', '.join(map(repr, self.advice.values() or [self.life]))}>"

    @property
    def warnings(self) -> list[Notice]:
        """Its failed checks are only warnings on the study, whose own numbers they leave alone."""
        of_life = within("life", [*failed_checks(self.life), *self.refusals, *self.life.warnings])
        return [each.changed(level="warning") for each in dict.fromkeys([*of_life, *_of_advice(self.advice)])]

    def to_dict(self) -> dict[str, Any]:
        record = {key: getattr(self, key) for key in ("family", "reason", "log_bayes_factor", "flags", "life")}
        stored: dict[str, Any] = plain(record | self.advice | {"warnings": self.warnings})
        return stored


@dataclass(frozen=True, eq=False, repr=False)
class Outcome(ByDecision):
    """A life and the advice on it: `.life`, and each decision by its name, such as `.replacement`."""

    life: Life | None
    advice: dict[str, Advice] = field(default_factory=dict)
    own_lives: dict[str, Life] = field(default_factory=dict)
    priors: tuple[Variant, ...] = ()
    families: tuple[Variant, ...] = ()
    second_opinion: SecondOpinion | None = None

    @property
    def _advice(self) -> Mapping[str, Advice]:
        return self.advice

    def __repr__(self) -> str:
        return f"<Outcome: {', '.join(map(repr, self.advice.values() or [self.life]))}>"

    @property
    def lives(self) -> dict[str, Life]:
        return ({"life": self.life} if self.life else {}) | self.own_lives

    @property
    def headlines(self) -> dict[str, Headline]:
        if not self.advice and self.life:
            return {"life": _b10(self.life)}
        return {name: advice.headline for name, advice in self.advice.items()}

    @property
    def failed_checks(self) -> list[Notice]:
        return self._of_each_life(failed_checks)

    @property
    def warnings(self) -> list[Notice]:
        of_lives = self._of_each_life(lambda life: life.warnings)
        own = dict.fromkeys([*of_lives, *_of_advice(self.advice), *within("life", self._sensitive())])
        more = self.second_opinion.warnings if self.second_opinion else ()
        return [
            *own,
            *(
                text.about("In the second opinion")
                for text in more
                if text not in own and text.code not in _IN_THE_VERDICT
            ),
        ]

    def _of_each_life(self, texts: Callable[[Life], Sequence[Notice]]) -> list[Notice]:
        return [
            text if label == "life" else text.about(self.name_of(label) or label)
            for label, life in self.lives.items()
            for text in within(table_of_life(label), texts(life))
        ]

    def name_of(self, label: str) -> str | None:
        """What a decision calls one of its own lives, if it has a name for it."""
        key = label.partition(".")[0]
        return DECISIONS[key].decision.own_life_name(self.advice[key], label) if key in self.advice else None

    def _sensitive(self) -> list[Notice]:
        warnings = []
        for name, stated in self.headlines.items() if self.advice else ():
            moves = {
                _move(stated, variant.headlines[name]): variant for variant in self.priors if name in variant.headlines
            }
            if moves and max(moves) > _SENSITIVE:
                variant = moves[max(moves)]
                warnings.append(
                    Notice(
                        "advice-depends-on-prior",
                        None,
                        f"The advice depends on the prior. Another reasonable one ({variant.name}) changes it from "
                        f"{in_words(stated)} to {in_words(variant.headlines[name])}.",
                    )
                )
            rivals = [each for each in self._close_families() if name in each.headlines]
            if rivals := [each for each in rivals if _move(stated, each.headlines[name]) > _SENSITIVE]:
                alone = "; ".join(f"{each.name} alone gives {in_words(each.headlines[name])}" for each in rivals)
                warnings.append(
                    Notice(
                        "advice-depends-on-family",
                        "family",
                        f"The advice depends on the family, which this log cannot settle: {alone}.",
                    )
                )
        return warnings

    def _close_families(self) -> list[Variant]:
        """Stacking can give all its weight to one family that predicts hardly better than the rest."""
        scores = self.life.fit.criticism.family_scores if self.life and self.life.fit else {}
        close = {
            name for name, row in scores.items() if row.weighed and -row.elpd_difference <= 2 * row.elpd_difference_se
        }
        return [each for each in self.families if each.name in close]

    def to_dict(self) -> dict[str, Any]:
        record: dict[str, object] = {**({"life": self.life} if self.life else {}), **self.advice}
        for key, variants in (("other_priors", self.priors), ("each_family", self.families)):
            if variants:
                record[key] = {each.name: {k: v.value for k, v in each.headlines.items()} for each in variants}
        if self.second_opinion:
            record["second_opinion"] = self.second_opinion
        if self.own_lives:
            record["lives"] = self.own_lives
        said = [*self.failed_checks, *self.warnings]
        stored: dict[str, Any] = plain(record | {"warnings": said, "notices": [each.record() for each in said]})
        return stored


def _of_advice(advice: Mapping[str, Advice]) -> list[Notice]:
    return [text for key, each in advice.items() for text in within(key, each.warnings)]


def _move(stated: Headline, other: Headline) -> float:
    if stated.value is None or other.value is None:
        return 0.0 if stated.value == other.value else 1.0
    return abs(other.value / stated.value - 1) if stated.value else 0.0


def _b10(life: Life) -> Headline:
    return Headline("B10 life", life.b10.median, life.time_unit)


def _briefly(name: str, life: Life | None, assets: AssetsInService, inputs: Any) -> Headline:
    checkpoint()
    try:
        return DECISIONS[name].decision.headline(life, assets, inputs)
    except InputError:
        # One family alone may be beyond a decision's limits, though the blend is not.
        return Headline("", None, instead="cannot be worked out")


def _variant(name: str, life: Life, assets: AssetsInService, inputs: Mapping[str, Any]) -> Variant:
    on_life = {key: _briefly(key, life, assets, own) for key, own in inputs.items() if DECISIONS[key].on_life}
    return Variant(name, on_life if inputs else {"life": _b10(life)})


def _second_opinion(asked: Life | None, inputs: Mapping[str, Any]) -> SecondOpinion | None:
    if asked is None or asked.fit is None or (rival := asked.fit.criticism.alternative) is None:
        return None
    life, advice, refusals = published(rival.life), {}, []
    assets = assets_of(life)
    for key in (key for key in inputs if DECISIONS[key].on_life):
        decision = DECISIONS[key].decision
        try:
            advice[key] = decision.advise(life, assets, decision.for_second_opinion(inputs[key]))
        except InputError as error:
            why = str(error).removeprefix("life: ")
            text = f"As the study stands, this family gives no advice on {DECISIONS[key].title.lower()}: {why}"
            refusals.append(Notice("no-second-advice", "family", text))
    flags = " ".join(f"--{key} {value}" for key, value in rival.keys.items())
    reason: Any = "failed-check" if asked.fails_its_check else "better-fit"
    return SecondOpinion(rival.keys["family"], reason, rival.log_bayes_factor, flags, life, advice, tuple(refusals))


def first_words(life: Life | None, assets: AssetsInService, inputs: Mapping[str, Any]) -> list[Verdict]:
    """What the decisions that take long can say at once."""
    return list(filter(None, (DECISIONS[key].decision.first_word(life, assets, own) for key, own in inputs.items())))


def advised(
    life: Life | None, assets: AssetsInService, inputs: Mapping[str, Any], own_lives: dict[str, Life]
) -> Outcome:
    """Every decision on this life."""
    advice = {key: DECISIONS[key].decision.advise(life, assets, own) for key, own in inputs.items()}
    return Outcome(life, advice, own_lives, second_opinion=_second_opinion(life, inputs))


def with_variants(
    outcome: Outcome, assets: AssetsInService, inputs: Mapping[str, Any], *, in_fleet: bool = False
) -> Outcome:
    """With the advice under other priors and families. A fleet's groups try only two priors, on fewer draws."""
    life = outcome.life
    priors, families = [], []
    if life is not None:
        for name, rows in other_priors(life, 250 if in_fleet else 1000):
            priors.append(_variant(name, life.take(rows), assets, inputs))
            if in_fleet and len(priors) == 2:
                break
        if isinstance(life, Blend):
            families = [
                _variant(name, part.thinned(500 if in_fleet else 2000), assets, inputs)
                for name, part in life.parts.items()
            ]
    for key, own in () if in_fleet else inputs.items():
        others = DECISIONS[key].decision.under_other_priors(own)
        priors += [Variant(name, {key: _briefly(key, life, assets, other)}) for name, other in others]
    return replace(outcome, priors=tuple(priors), families=tuple(families))
