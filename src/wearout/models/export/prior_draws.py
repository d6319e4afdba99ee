"""Lives as their priors alone have them, for prior predictive checks."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wearout.core.summary import Array
from wearout.models.export.layout import leaves_with_prefixes
from wearout.models.families.composite import Blend
from wearout.models.families.restated import own_parameters
from wearout.models.fitted import Fit, FitData, Fitted
from wearout.models.priors.distributions import Prior, draw_in_order, stratified


def _is_proper(prior: Prior) -> bool:
    return prior.proper and all(map(_is_proper, prior.shared.values()))


@dataclass
class PriorSampler:
    """Draws from the priors of one life, or jointly from those of a pool's groups."""

    size: int
    rng: np.random.Generator
    shared: dict[str, Array] = field(default_factory=dict)  # a pool's parameters by variable name, drawn once
    _pool_effects: dict[str, Array] = field(default_factory=dict)

    def _draw(self, name: str, prior: Prior) -> Array:
        if not prior.shared:
            return prior.draw(self.size, self.rng)
        for key, inner in prior.shared.items():
            if f"{name}_{key}" not in self.shared:
                self.shared[f"{name}_{key}"] = self._draw(f"{name}_{key}", inner)
        settings: dict[str, Any] = prior.settings | {key: self.shared[f"{name}_{key}"] for key in prior.shared}
        return type(prior)(**settings).quantile(stratified(self.size, self.rng))

    def _parameters(self, leaf: Fitted, prefix: str) -> dict[str, Array]:
        """Draws of each quantity that has a known value or a proper prior."""
        assert leaf.fit is not None
        priors = leaf.fit.priors

        def draw() -> dict[str, Array]:
            return {
                name: self._draw(prefix + name, prior) if isinstance(prior, Prior) else np.full(self.size, prior)
                for name, prior in priors.by_name.items()
                if not isinstance(prior, Prior) or _is_proper(prior)
            }

        draws = draw_in_order(draw, leaf.law.ordered)
        if priors.time_unit and (name := leaf.law.time_parameter) in draws:
            draws[name] = draws[name] / priors.time_unit ** draws["shape"]
        return draws

    def _leaf(self, leaf: Fitted, prefix: str, draws: dict[str, Array]) -> Fitted | None:
        assert leaf.fit is not None
        if draws.keys() != leaf.fit.priors.by_name.keys():
            return None
        parameters = own_parameters(leaf.law, draws)
        if not leaf.draws.keys() <= parameters.keys():
            return None
        life = replace(
            leaf,
            draws={name: parameters[name] for name in leaf.draws},
            fit=Fit(data=FitData(leaf.fit.data.observations)),
        )
        if (effects := leaf.fit.effects) is None:
            return life
        coefficients = self.rng.normal(0, effects.prior_sigma, (self.size, effects.draws.shape[1]))
        if any(isinstance(prior, Prior) and prior.shared for prior in leaf.fit.priors.by_name.values()):
            coefficients = self._pool_effects.setdefault(prefix, coefficients)
        # The priors are stated for the covariates' reference values.
        reference = {covariate.name: covariate.reference for covariate in effects.covariates}
        life = life.with_fit(effects=replace(effects, draws=coefficients, conditions=reference))
        return life.at(**effects.conditions)

    def _joined(self, life: Fitted, by_leaf: dict[int, Fitted | None]) -> Fitted | None:
        if not life.parts:
            return by_leaf.get(id(life))
        members = {name: member for name, part in life.parts.items() if (member := self._joined(part, by_leaf))}
        if not members or (life.modes and len(members) < len(life.modes)):
            return None
        fit = life.fit or Fit()
        joined = replace(life, members=members, fit=Fit(data=FitData(fit.data.observations)))  # type: ignore[call-arg]
        if not isinstance(joined, Blend):
            return joined
        # Stacking weights come from the log. Before it, each family that takes part is as likely as another.
        scores = fit.criticism.family_scores
        candidates = [index for index, name in enumerate(members) if name not in scores or scores[name].weighed]
        return replace(joined, choice=np.resize(candidates or [0], self.size))  # type: ignore[call-arg]

    def sample(self, life: Fitted, prefix: str = "") -> tuple[dict[str, Array], Fitted | None]:
        """The draws of each proper prior by variable name, and the life that they make.

        There is no life if a prior is improper, but a blend only leaves out the family that has it.
        """
        variables, by_leaf = dict[str, Array](), {}
        for leaf, leaf_prefix in leaves_with_prefixes(life, prefix):
            if leaf.fit is not None:
                draws = self._parameters(leaf, leaf_prefix)
                priors = leaf.fit.priors.by_name
                variables |= {leaf_prefix + name: draws[name] for name in draws if isinstance(priors[name], Prior)}
                by_leaf[id(leaf)] = self._leaf(leaf, leaf_prefix, draws)
        return variables, self._joined(life, by_leaf)
