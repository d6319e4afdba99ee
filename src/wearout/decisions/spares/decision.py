"""[spares]: the stock to hold, with resupply."""

from collections.abc import Mapping
from dataclasses import replace

from wearout.core import units
from wearout.core.errors import InputError
from wearout.core.typed_text import folded
from wearout.decisions.advice import Advice
from wearout.decisions.decision import Context, Decision, FleetView, MainDraws
from wearout.decisions.replacement.advice import ReplacementAdvice
from wearout.decisions.spares import report
from wearout.decisions.spares.advice import SparesAdvice, headline
from wearout.decisions.spares.solve import SparesInputs, advise, stock_for
from wearout.decisions.spares.spec import SparesSpec
from wearout.models.assets.register import AssetsInService
from wearout.models.fitted import Fitted
from wearout.reports.page import Headline, Section, Verdict


class Spares(Decision[SparesSpec, SparesInputs, SparesAdvice]):
    def prepare(self, spec: SparesSpec, context: Context) -> SparesInputs:
        file_key = "spares.costs" if spec.costs else "replacement.costs" if spec.shares_a_cost_table else None
        by_group = context.records(file_key).by_group if file_key else {}
        if spec.lead_time is None and not any("lead_time" in row for row in by_group.values()):
            raise InputError(
                "lead_time: is missing. Give it, or a column lead_time in the table of costs.", key="lead_time"
            )
        waiting_cost = spec.waiting_cost
        if isinstance(waiting_cost, str):
            waiting_cost = units.rate_in_unit(waiting_cost, context.time_unit, "waiting_cost")
        values = {
            "lead_time": None if spec.lead_time is None else context.duration(spec.lead_time, "lead_time"),
            "units": spec.units,
            "price": spec.price,
            "holding_rate": spec.holding_rate,
            "waiting_cost": waiting_cost,
        }
        book = context.log.orders if context.log else None
        part_counts = {name: parts.count for name, parts in book.parts.items()} if book else {}
        is_stated = "service_level" in spec.model_fields_set
        return SparesInputs(values, spec.service_level, is_stated, context.sampling.seed, by_group, part_counts)

    def for_group(self, inputs: SparesInputs, name: str) -> SparesInputs:
        values = inputs.values | inputs.by_group.get(folded(name), {})
        part_counts = {name: inputs.part_counts[name]} if name in inputs.part_counts else {}
        return replace(inputs, values=values, by_group={}, part_counts=part_counts, group=name)

    def following(self, inputs: SparesInputs, advice: Mapping[str, Advice]) -> SparesInputs:
        replacement = advice.get("replacement")
        return replace(inputs, replacement=replacement if isinstance(replacement, ReplacementAdvice) else None)

    def decide(self, life: Fitted, assets: AssetsInService, inputs: SparesInputs) -> SparesAdvice:
        return advise(life, assets, inputs)

    def headline(self, life: Fitted, assets: AssetsInService, inputs: SparesInputs) -> Headline:
        return headline(stock_for(life, assets, inputs))

    def main_draws(
        self, life: Fitted, assets: AssetsInService, inputs: SparesInputs, advice: SparesAdvice
    ) -> MainDraws | None:
        return None  # a stock covers the doubt about the life, so no single draw has the stock that is advised

    def still_serves(self, earlier: float | None, advice: SparesAdvice) -> bool:
        """A stock serves while it is enough, and at most one part or a tenth too large."""
        if earlier is None or advice.stock is None:
            return earlier == advice.stock
        return advice.stock <= earlier <= max(advice.stock + 1, 1.1 * advice.stock)

    def fleet(self, advice: Mapping[str, SparesAdvice]) -> FleetView:
        return report.view(advice)

    def verdict(self, advice: SparesAdvice) -> Verdict:
        return report.verdict(advice)

    def sections(self, advice: SparesAdvice) -> list[Section]:
        return report.sections(advice)


DECISION = Spares()
