"""[renewal]: from stays in condition states, or from inspections, to a renewal policy."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.core.units import singular
from wearout.data.inspections.reader import read_inspections
from wearout.data.inspections.sightings import Inspections
from wearout.data.inspections.spec import InspectionSpec
from wearout.decisions.decision import Context, Decision, FleetView
from wearout.decisions.renewal import groups, report
from wearout.decisions.renewal.advice import HEADLINE, RenewalAdvice
from wearout.decisions.renewal.inputs import RenewalInputs
from wearout.decisions.renewal.solve import advise, first_work, least_cost
from wearout.decisions.renewal.spec import RenewalSpec
from wearout.decisions.renewal.terms import Economics
from wearout.models.assets.register import AssetsInService
from wearout.models.criticism.prior_influence import other_priors
from wearout.models.families import BUILT_IN
from wearout.models.fitted import Fitted
from wearout.models.inference.stated import stated_priors
from wearout.models.inspections.stays import Grading, Stay, fit_stays, misgrading_draws, thin_evidence
from wearout.models.priors.distributions import Beta, Prior, resolve
from wearout.models.spec import AUTO, LifeSpec
from wearout.reports.page import Headline, Section, Verdict

MAX_PERIODS = 1200  # a hundred years of months
MAX_AGE = 3600


def _periods(value: float | str, key: str, context: Context) -> int:
    count = context.duration(value, f"renewal.{key}")
    if count > MAX_PERIODS:
        raise InputError(
            f"renewal.{key}: is {count:,.6g} {context.time_unit}, and can be at most {MAX_PERIODS:,}. "
            f"There is one decision in each {singular(context.time_unit)}, so shorten it or use a longer time_unit."
        )
    if round(count) < 1 or abs(count - round(count)) > 1e-9:
        raise InputError(f"renewal.{key}: must be a whole number of {context.time_unit}, 1 or more, not {count:g}.")
    return round(count)


def _stay(table: LifeSpec, state: int, time_unit: str) -> Stay:
    """A sojourn's table as the prior for the inspections."""
    place = f"renewal.sojourns[{state}]"
    if table.data is not None:
        raise InputError(
            f"{place}: with inspections it is a prior, and cannot have a log too. Leave out one of the two."
        )
    usable = ", ".join(family.name for family in BUILT_IN if not (family.is_fixed or family.on_grid or family.richer))
    if table.family == AUTO or table.law.is_fixed or table.law.on_grid:
        raise InputError(f"{place}: inspections cannot fit family {table.family!r}. Use {usable}.")
    if table.law.richer:
        raise InputError(
            f"{place}: inspections cannot fit family {table.family!r}: they show neither when a stay began nor when "
            f"it ended, so its parts cannot be told apart. Use {usable}; or leave out the inspections, and give "
            "each stay its parameters or a log of its own."
        )
    try:
        stay = Stay(table.family, stated_priors(table, time_unit), table.source)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    for name, prior in stay.unknown.items():
        if prior.shared or not prior.proper:
            raise InputError(f"{place}.{name}: inspections need a prior whose own parameters are numbers above 0.")
    return stay


def _misgrading(spec: RenewalSpec) -> float | Prior:
    chance = resolve(spec.misgrading or 0.0, probability=True)
    if isinstance(chance, Prior) and not (
        isinstance(chance, Beta) and chance.upper <= 1 and not (chance.shared or chance.cells)
    ):
        raise InputError(
            'renewal.misgrading: needs a prior between 0 and 1, such as {dist = "beta", a = 1, b = 5} or '
            '"between 0.05 and 0.2"; or true, for the first of those.'
        )
    return chance


def _limits(budget: list[float] | None, horizon: int) -> Array | None:
    if budget and len(budget) > horizon:
        raise InputError(
            f"renewal.budget: has {len(budget):,} periods, and the horizon {horizon:,}. Lengthen the horizon."
        )
    return None if budget is None else np.pad(budget, (0, horizon - len(budget)), mode="edge")


def _read(spec: RenewalSpec, data: InspectionSpec, context: Context) -> Inspections:
    source, misgraded = context.sources[data.file], None if spec.misgrading is None else bool(spec.misgrading)
    read = read_inspections(source, data, context.time_unit, misgraded=misgraded, survivors_only=spec.survivors_only)
    if (oldest := max(read.stock.age_now.max(), read.sightings.age.max())) > MAX_AGE:
        raise InputError(
            f"{source.label}: an asset is {oldest:,.0f} {context.time_unit} old, over the limit of {MAX_AGE:,}. "
            "There is one decision in each time unit, so check the ages or use a longer time_unit."
        )
    return read


def _inspected(inputs: RenewalInputs, spec: RenewalSpec, data: InspectionSpec, context: Context) -> RenewalInputs:
    """With the stays fitted: to the whole file, or to the group that the context is for."""
    stays = [_stay(table, state, context.time_unit) for state, table in enumerate(spec.sojourns, 1)]
    grading = Grading(_misgrading(spec), bool(spec.survivors_only))
    if "renewal" not in context.files:
        context.files["renewal"] = _read(spec, data, context)
    read = whole = context.files["renewal"]
    if whole.groups:
        if context.group is None:
            context.split.update(dict.fromkeys(whole.groups))
            return inputs
        if (read := whole.groups.get(context.group)) is None:
            raise InputError("the inspections have no rows of this group.")
    stays = stays or [Stay()] * (data.state_count - 1)
    fitted = fit_stays(read.sightings, stays, context.sampling, context.time_unit, grading)
    lives = [context.keep(life, f"renewal.sojourns.{state}") for state, life in enumerate(fitted, 1)]
    return replace(
        inputs,
        sojourns=lives,
        inspections=read,
        whole_file=whole if whole.groups else None,
        misgrading=None if spec.misgrading is None else misgrading_draws(fitted, grading),
        survivors_only=grading.survivors_only,
        warnings=(*read.warnings, *thin_evidence(read.sightings, lives)),
    )


class RenewalPlanning(Decision[RenewalSpec, RenewalInputs, RenewalAdvice]):
    own_lives_are = "stay"

    def prepare(self, spec: RenewalSpec, context: Context, given: Mapping[int, Fitted] | None = None) -> RenewalInputs:
        """Check the periods and fit the stays. `given` holds lives from Python, by their place among the sojourns."""
        if spec.data is None and not spec.sojourns:
            raise InputError(
                "renewal: needs to know how assets wear. Give inspections as [renewal.data], or one "
                "[[renewal.sojourns]] table for each working state."
            )
        terms = Economics(
            _periods(spec.horizon, "horizon", context), spec.discount, spec.failure_cost, spec.replacement_cost
        )
        if spec.rehabilitation_cost is not None and spec.rehabilitation_success is not None:
            terms = replace(
                terms, rehabilitation_cost=spec.rehabilitation_cost, rehabilitation_success=spec.rehabilitation_success
            )
        max_period = None if spec.max_period is None else _periods(spec.max_period, "max_period", context)
        compared = tuple(dict.fromkeys(_periods(period, "compare_periods", context) for period in spec.compare_periods))
        inputs = RenewalInputs(
            sojourns=[],
            terms=terms,
            matrices=spec.matrices,
            max_period=max_period,
            compare_periods=compared,
            budget=_limits(spec.budget, terms.horizon),
            time_unit=context.time_unit,
            credible=context.credible,
            seed=int(context.sampling.rng("renewal.simulation").integers(np.iinfo(np.int64).max)),
        )
        if spec.data is not None:
            return _inspected(inputs, spec, spec.data, context)
        sojourns = [
            (given or {}).get(place) or context.life(table, f"renewal.sojourns.{place + 1}")
            for place, table in enumerate(spec.sojourns)
        ]
        return replace(inputs, sojourns=sojourns)

    def decide(self, life: object, assets: AssetsInService, inputs: RenewalInputs) -> RenewalAdvice:
        read = inputs.inspections
        return replace(advise(inputs), notes=(*read.choices, *read.assumptions) if read else ())

    def headline(self, life: object, assets: AssetsInService, inputs: RenewalInputs) -> Headline:
        return Headline(HEADLINE, least_cost(inputs))

    def first_word(self, life: object, assets: AssetsInService, inputs: RenewalInputs) -> Verdict:
        said = report.in_a_sentence(
            first_work(inputs), len(inputs.sojourns) + 1, inputs.terms.horizon, inputs.time_unit
        )
        return Verdict(said, "That is with no limit on spending." * (inputs.budget is not None))

    def under_other_priors(self, inputs: RenewalInputs) -> Iterator[tuple[str, RenewalInputs]]:
        """Draws of a joint posterior stay together."""
        for state, sojourn in enumerate(inputs.sojourns[:6], start=1):
            for name, rows in other_priors(sojourn, 200) if isinstance(sojourn, Fitted) else ():
                yield f"state {state}: {name}", replace(inputs, sojourns=[each.take(rows) for each in inputs.sojourns])

    def fleet(self, advice: Mapping[str, RenewalAdvice]) -> FleetView | None:
        return groups.view(advice) if next(iter(advice.values())).inputs.whole_file else None

    def verdict(self, advice: RenewalAdvice) -> Verdict:
        return report.verdict(advice)

    def sections(self, advice: RenewalAdvice) -> list[Section]:
        return report.sections(advice)


DECISION = RenewalPlanning()
