"""The stops to expect."""

from dataclasses import dataclass
from typing import Annotated

from wearout.core.results.fields import Estimated, Unit
from wearout.core.summary import Summary
from wearout.decisions.advice import Advice
from wearout.decisions.decision import Decision
from wearout.reports.numbers import number
from wearout.reports.page import Column, Headline, Section, Table, Verdict

from . import StoppageSpec


@dataclass(frozen=True, kw_only=True, repr=False)
class StopsAhead(Advice):
    stops: Annotated[Summary, Estimated("Stops to expect", Unit.NUMBER)]

    @property
    def headline(self):
        return Headline("Stops to expect", self.stops.mean)


class CountStops(Decision[StoppageSpec, float, StopsAhead]):
    def prepare(self, spec, context):
        return spec.ahead

    def decide(self, life, assets, inputs):
        stops = Summary.of(inputs * life.draws["rate"], life.credible)
        return StopsAhead(time_unit=life.time_unit, credible=life.credible, stops=stops)

    def headline(self, life, assets, inputs):
        return self.decide(life, assets, inputs).headline

    def verdict(self, advice):
        return Verdict(f"Expect {number(advice.stops.mean)} stops.", "They come at a constant rate.")

    def sections(self, advice):
        columns = [Column("Low", [advice.stops.low]), Column("High", [advice.stops.high])]
        return [Section("Stops", [Table("stops", "The range of the expected stops", columns)])]


DECISION = CountStops()
