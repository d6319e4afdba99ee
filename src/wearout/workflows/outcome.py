"""One life's decisions, and how they would change under other priors or families."""

from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

from wearout.decisions.advice import Advice, Headline
from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.summary import plain
from wearout.models.families.composite import Blend
from wearout.models.description import failed_checks
from wearout.models.fitted import Life
from wearout.models.criticism.prior_influence import other_priors
from wearout.reports.numbers import in_words
from wearout.workflows.study import DECISIONS

_SENSITIVE = 0.25  # a relative move of the advice under another prior that deserves a warning


@dataclass(frozen=True)
class Variant:
    """Each decision's headline under another prior or family."""

    name: str
    headlines: dict[str, Headline]


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """A life and the advice on it: `.life`, and `.replacement`, `.proof_test`, `.standby` or `.renewal`."""

    life: Life | None
    advice: dict[str, Advice] = field(default_factory=dict)
    own_lives: dict[str, Life] = field(default_factory=dict)
    priors: tuple[Variant, ...] = ()
    families: tuple[Variant, ...] = ()

    def __getattr__(self, name: str) -> Any:
        if name in DECISIONS:
            return self.advice.get(name)
        raise AttributeError(name)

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
        of_advice = [text for advice in self.advice.values() for text in advice.warnings]
        return list(dict.fromkeys([*self._of_each_life(lambda life: life.warnings), *of_advice, *self._sensitive()]))

    def _of_each_life(self, texts: Any) -> list[Notice]:
        return [
            text if label == "life" else text.about(label) for label, life in self.lives.items() for text in texts(life)
        ]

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
        scores = self.life.to_dict()["comparison"] if self.life and self.families else {}
        close = {name for name, row in scores.items() if -row["elpd_difference"] <= 2 * row["elpd_difference_se"]}
        return [each for each in self.families if each.name in close]

    def to_dict(self) -> dict[str, Any]:
        record: dict[str, Any] = ({"life": self.life} if self.life else {}) | self.advice
        for key, variants in (("other_priors", self.priors), ("each_family", self.families)):
            if variants:
                record[key] = {each.name: {k: v.value for k, v in each.headlines.items()} for each in variants}
        if self.own_lives:
            record["lives"] = self.own_lives
        said = [*self.failed_checks, *self.warnings]
        stored: dict[str, Any] = plain(record | {"warnings": said, "notices": [each.record() for each in said]})
        return stored


def _move(stated: Headline, other: Headline) -> float:
    if stated.value is None or other.value is None:
        return 0.0 if stated.value == other.value else 1.0
    return abs(other.value / stated.value - 1) if stated.value else 0.0


def _b10(life: Life) -> Headline:
    import numpy as np

    return Headline("B10 life", float(np.median(life.quantile(0.1))), life.time_unit)


def _briefly(name: str, life: Life | None, inputs: Any) -> Headline:
    module = import_module(f"wearout.workflows.{name}")
    try:
        if hasattr(module, "decide_briefly"):
            found: Headline = module.decide_briefly(life, inputs)
        else:
            found = module.decide(life, replace(inputs, brief=True) if hasattr(inputs, "brief") else inputs).headline
    except InputError:
        # One family alone may be beyond a decision's limits, though the blend is not.
        return Headline("", None, instead="cannot be worked out")
    return found


def _variant(name: str, life: Life, inputs: dict[str, Any]) -> Variant:
    on_life = {decision: _briefly(decision, life, own) for decision, own in inputs.items() if decision != "renewal"}
    return Variant(name, on_life if inputs else {"life": _b10(life)})


def _renewal_variants(inputs: Any, size: int) -> list[Variant]:
    """Renewal's lives are its sojourns. Draws of a joint posterior stay together."""
    return [
        Variant(
            f"state {state}: {name}",
            {
                "renewal": _briefly(
                    "renewal", None, replace(inputs, sojourns=[each.take(rows) for each in inputs.sojourns])
                )
            },
        )
        for state, sojourn in enumerate(inputs.sojourns[:6], start=1)
        for name, rows in other_priors(sojourn, size)
    ]


def decided(
    life: Life | None, inputs: dict[str, Any], own_lives: dict[str, Life], *, in_fleet: bool = False
) -> Outcome:
    """Every decision on this life. A fleet's groups try only the first two other priors, on fewer draws."""
    advice = {
        name: import_module(f"wearout.workflows.{name}").decide(None if name == "renewal" else life, own)
        for name, own in inputs.items()
    }
    priors, families = [], []
    if life is not None:
        for name, rows in other_priors(life, 250 if in_fleet else 1000):
            priors.append(_variant(name, life.take(rows), inputs))
            if in_fleet and len(priors) == 2:
                break
        if isinstance(life, Blend):
            families = [
                _variant(name, part.thinned(500 if in_fleet else 2000), inputs) for name, part in life.parts.items()
            ]
    if "renewal" in inputs and not in_fleet:
        priors += _renewal_variants(inputs["renewal"], 200)
    return Outcome(life, advice, own_lives, tuple(priors), tuple(families))
