"""Turns `replace_with` into the asset that takes an old one's place."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from wearout.core.errors import InputError, suggestion
from wearout.core.notices import Notice
from wearout.core.typed_text import folded
from wearout.data.observations import Observations
from wearout.decisions.decision import Context
from wearout.models.assets.successor import Successor
from wearout.models.covariates import Covariate, conditions_of
from wearout.models.fitted import Fitted
from wearout.models.inference.formulation import positions_by_number
from wearout.models.spec import LifeSpec
from wearout.reports.numbers import given, listed

KEY = "replace_with"
LIFE_NAME = "The replacement's life"


def _error(text: str) -> InputError:
    return InputError(f"{KEY}: {text}", key=KEY)


def _constants(observed: Observations) -> dict[str, dict[str, Any]]:
    if observed.group is None or not observed.covariates:
        return {}
    groups, number = np.unique(observed.group.astype(str), return_inverse=True)
    return {
        group: {name: values[rows[0]] for name, values in observed.covariates.items() if len(set(values[rows])) == 1}
        for group, rows in zip(groups.tolist(), positions_by_number(number, len(groups)), strict=True)
    }


def _outside_the_log(covariates: list[Covariate], conditions: Mapping[str, float | str]) -> Iterator[Notice]:
    for covariate in covariates:
        value, low, high = conditions.get(covariate.name), covariate.seen[0], covariate.seen[-1]
        if isinstance(value, float) and not low <= value <= high:
            text = (
                f"A replacement has {covariate.name} {value:g}, outside the {low:g} to {high:g} in the log. Its life "
                "assumes that the effect carries on unchanged."
            )
            yield Notice("conditions-outside-log", KEY, text)


def _under_conditions(
    wanted: Mapping[str, Any], observed: Observations, covariates: list[Covariate], context: Context
) -> Successor:
    if not covariates:
        raise _error(f"{next(iter(wanted))!r} is not a covariate or a key of a life. Name its column with covariates.")
    try:
        every_condition = conditions_of(covariates, wanted)
    except InputError as error:
        raise _error(str(error).removeprefix("at: ")) from None
    named = {name.strip().casefold() for name in wanted}
    conditions = {name: value for name, value in every_condition.items() if name.casefold() in named}
    context.notes.add(*_outside_the_log(covariates, conditions))
    of_its_kind = np.ones(len(observed), bool)
    for name, value in conditions.items():
        of_its_kind &= observed.covariates[name] == value if isinstance(value, str) else True
    words = listed(
        [f"{name} {value if isinstance(value, str) else given(value)}" for name, value in conditions.items()]
    )
    oldest_age = float(observed.last_seen[of_its_kind].max(initial=0)) or None
    return Successor(f"one of {words}", conditions, oldest_age=oldest_age, constants=_constants(observed))


def _by_name(name: str, observed: Observations, covariates: list[Covariate], context: Context) -> Successor:
    """A group, or else the one covariate's category of that name."""
    groups = [] if observed.group is None else sorted(set(observed.group))
    wanted = folded(name)
    if group := next((group for group in groups if group.casefold() == wanted), None):
        oldest_age = float(observed.last_seen[observed.group == group].max())
        life = context.group_life(group)
        return Successor(f"one of group {group}", {}, life, group, None, oldest_age, _constants(observed))
    categories = [(each.name, value) for each in covariates for value in each.seen if isinstance(value, str)]
    if len(matching := [pair for pair in categories if pair[1].casefold() == wanted]) == 1:
        return _under_conditions(dict(matching), observed, covariates, context)
    if matching:
        raise _error(f'{name!r} is in several columns. Name one, as in {{"{matching[0][0]}" = "{name}"}}.')
    known = [*groups, *(value for _, value in categories)]
    remedy = suggestion(name, known) if known else "Name its column with group or covariates, or give a life table."
    raise _error(f"the log has no group or condition {name!r}. {remedy}")


def of_life(life: Fitted, context: Context) -> Successor:
    """One with a life of its own. Unless its own log has sizes, that is for the median size of the study's."""
    own = context.assets_of(life)
    typical_size = own.typical_size or (context.log.observations.typical_size if context.log else None)
    return Successor("one with the life given for it", life=life, typical_size=typical_size, oldest_age=own.oldest_age)


def successor_for(replace_with: Any, table: str, context: Context) -> Successor:
    """The successor that the key of this table states."""
    if replace_with is None:
        return Successor()
    if isinstance(replace_with, LifeSpec):
        return of_life(context.given_lives.get(KEY) or context.life(replace_with, f"{table}.{KEY}"), context)
    if context.log is None:
        raise _error("a group or conditions need a log of failures. Give a life table.")
    observed = context.log.observations
    covariates = [Covariate.of(name, values, observed.weight) for name, values in observed.covariates.items()]
    return (_by_name if isinstance(replace_with, str) else _under_conditions)(
        replace_with, observed, covariates, context
    )
