"""The decisions of this package. Commands and flags follow from the list, so it loads no numerical library."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from wearout.core.schema import Keys
from wearout.decisions.forecast.spec import ForecastSpec
from wearout.decisions.monitoring.spec import MonitoringSpec
from wearout.decisions.priorities.spec import PrioritiesSpec
from wearout.decisions.proof_test.spec import ProofTestSpec
from wearout.decisions.renewal.spec import RenewalSpec
from wearout.decisions.replacement.spec import ReplacementSpec
from wearout.decisions.spares.spec import SparesSpec
from wearout.decisions.standby.spec import StandbySpec

if TYPE_CHECKING:
    from wearout.decisions.decision import Decision


@dataclass(frozen=True)
class Listing:
    """What is known of a decision without loading its code."""

    key: str  # the name of the decision's table in a study file
    spec: type[Keys]
    command: str
    title: str
    summary: str
    question: str  # the question by which the browser page offers this decision
    needs: str
    usual_unit: str | None = None  # the default time unit, if neither the study nor the log gives one
    on_life: bool = True  # whether the decision uses the study's main [life]
    package: str | None = None  # the package whose decision.py defines `DECISION`; by default wearout.decisions.<key>

    @property
    def decision(self) -> "Decision[Any, Any, Any]":
        package = self.package or f"{__package__}.{self.key}"
        decision: Decision[Any, Any, Any] = resolve_name(f"{package}.decision:DECISION")
        return decision


STANDARD_DECISIONS = {
    listing.key: listing
    for listing in (
        Listing(
            "replacement",
            ReplacementSpec,
            "interval",
            "Replacement",
            "When to replace a part, or whether to run it to failure.",
            "When should I replace it?",
            "Needs the cost of a planned replacement and of a failure.",
        ),
        Listing(
            "proof_test",
            ProofTestSpec,
            "proof-test",
            "Proof testing",
            "How often to test a valve for hidden failures.",
            "How often should I proof-test it?",
            "For hidden failures of valves, trips and safety functions.",
            "hours",
        ),
        Listing(
            "standby",
            StandbySpec,
            "standby",
            "Standby pair",
            "The availability and profit of a duty unit with a cold spare, or of a station of several.",
            "How available is a standby pair?",
            "Or a station of several units. Needs the repair time.",
        ),
        Listing(
            "renewal",
            RenewalSpec,
            "renewal",
            "Renewal",
            "When to rehabilitate or replace a pipe or a bridge. LOG is of inspections.",
            "When should I renew it?",
            "For pipes or bridges. Needs condition grades and costs.",
            "years",
            on_life=False,
        ),
        Listing(
            "forecast",
            ForecastSpec,
            "forecast",
            "Forecast",
            "How many failures to expect, when and on which assets. It needs no costs.",
            "How many failures should I expect?",
            "A forecast, with the spares to hold. Needs no costs.",
        ),
        Listing(
            "monitoring",
            MonitoringSpec,
            "monitoring",
            "Monitoring",
            "Whether inspections pay, and how often to make them, from a P-F interval. For an alarm level, see wear.",
            "Does condition monitoring pay?",
            "Needs costs, and a P-F interval or readings of wear.",
        ),
        Listing(
            "spares",
            SparesSpec,
            "spares",
            "Spares",
            "The stock of a part to hold, where each one that is used is reordered.",
            "How many spares should I stock?",
            "Needs the lead time. With a price, it finds the cheapest stock.",
        ),
        Listing(
            "priorities",
            PrioritiesSpec,
            "priorities",
            "Priorities",
            "Which assets a budget should replace, by the failures avoided for the money.",
            "Which assets should a budget replace?",
            "Ranks the assets in service. Needs the cost of a replacement.",
        ),
    )
}
