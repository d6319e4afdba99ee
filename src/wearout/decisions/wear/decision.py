"""[wear]: each asset's remaining life and next inspection."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from wearout.core.summary import Record
from wearout.decisions.decision import Context, Decision, FleetView, MainDraws, PlannedWork
from wearout.decisions.wear import report
from wearout.decisions.wear.advice import WearAdvice, WearCounts, asset_wear, headline, is_past_limit, usual_gap
from wearout.decisions.wear.spec import WearSpec
from wearout.models.assets.register import AssetsInService
from wearout.models.description import diagnostics_of
from wearout.models.fitted import Fitted
from wearout.models.posterior import Sampling
from wearout.models.wear.assets import WornAssets
from wearout.models.wear.process import WearProcess
from wearout.reports.page import Headline, Section, Verdict


@dataclass(frozen=True)
class WearInputs:
    horizon: float | None
    risk: float
    max_interval: float | None
    seed: int
    group: str | None = None


class WearToLimit(Decision[WearSpec, WearInputs, WearAdvice]):
    def prepare(self, spec: WearSpec, context: Context) -> WearInputs:
        horizon, max_interval = (
            None if value is None else context.duration(value, key)
            for key, value in (("horizon", spec.horizon), ("max_interval", spec.max_interval))
        )
        return WearInputs(horizon, spec.risk, max_interval, context.sampling.seed)

    def decide(self, life: Fitted, assets: AssetsInService, inputs: WearInputs) -> WearAdvice:
        process = WearProcess.of(life)
        assert process is not None
        advice = WearAdvice(
            path=process.family.path,
            paths_compared={},
            parameters=life.parameters,
            diagnostics=Record.of(diagnostics_of(life)),
            check=None,
            data=WearCounts(0, 0, 0),
            b10=life.b10,
            mean_life=life.mean_life,
            horizon=inputs.horizon,
            risk=inputs.risk,
            max_interval=inputs.max_interval,
            assets=None,
            life=life,
            paths=None,
            time_unit=life.time_unit,
            credible=life.credible,
        )
        if not isinstance(assets, WornAssets):
            return advice
        paths, rng = assets.paths, Sampling(seed=inputs.seed).rng("wear", inputs.group)
        horizon, max_interval = inputs.horizon or usual_gap(paths), inputs.max_interval or np.inf
        return replace(
            advice,
            paths_compared=assets.path_scores,
            check=assets.check,
            data=WearCounts(len(paths), assets.readings, int(is_past_limit(paths).sum())),
            horizon=horizon,
            assets=asset_wear(paths, life, horizon=horizon, risk=inputs.risk, max_interval=max_interval, rng=rng),
            paths=paths,
        )

    def headline(self, life: Fitted, assets: AssetsInService, inputs: WearInputs) -> Headline:
        return headline(life)

    def leading_figures(self, advice: WearAdvice) -> dict[str, Headline]:
        if advice.assets is None or advice.data.past_limit == len(advice.assets.asset):
            return {}
        waits = (advice.assets.next_inspection - advice.assets.since_reading)[advice.data.past_limit :]
        return {"first_inspection": Headline("First inspection in", max(float(waits.min()), 0.0), advice.time_unit)}

    def main_draws(self, life: Fitted, assets: AssetsInService, inputs: WearInputs, advice: WearAdvice) -> MainDraws:
        return MainDraws(advice.headline, life.quantile(0.1)[:, 0])

    def planned_work(self, life: Fitted, assets: AssetsInService, advice: WearAdvice) -> PlannedWork | None:
        if advice.assets is None:
            return None
        due_in = np.maximum(advice.assets.next_inspection - advice.assets.since_reading, 0)
        return PlannedWork(advice.assets.asset, ["inspect"] * len(due_in), due_in)

    def tells_assets_apart(self, advice: WearAdvice) -> bool:
        return True

    def for_group(self, inputs: WearInputs, name: str) -> WearInputs:
        return replace(inputs, group=name)

    def fleet(self, advice: Mapping[str, WearAdvice]) -> FleetView:
        return report.fleet_view(advice)

    def verdict(self, advice: WearAdvice) -> Verdict:
        return report.verdict(advice)

    def sections(self, advice: WearAdvice) -> list[Section]:
        return report.sections(advice)


DECISION = WearToLimit()
