"""Makes a decision about the assets in a life's own log, for a call from Python."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from threadpoolctl import threadpool_limits

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.schema import Model
from wearout.decisions.successors import KEY, LIFE_NAME
from wearout.models.description import standalone_warnings
from wearout.models.spec import LifeSpec
from wearout.workflows.context import StudyContext, standalone
from wearout.workflows.life import Life, assets_of, in_time_unit
from wearout.workflows.registry import DECISIONS


def with_successor(
    model: type[Model], keys: Mapping[str, Any], life: Life, credible: float | None, seed: int
) -> tuple[Model, StudyContext]:
    """A decision's checked keys and their context, where `replace_with` may be a Life."""
    given = {KEY: in_time_unit(keys[KEY], life.time_unit, KEY)} if isinstance(keys.get(KEY), Life) else {}
    keys = {**keys, **dict.fromkeys(given, LifeSpec.model_construct())}
    spec, context = standalone(model, keys, time_unit=life.time_unit, credible=credible or life.credible, seed=seed)
    context.given_lives = given
    return spec, context


def successor_warnings(context: StudyContext) -> list[Notice]:
    """Those on the keys, and on any life that a replacement was given."""
    lives = (*context.lives.values(), *context.given_lives.values())
    of_lives = [warning.about(LIFE_NAME) for life in lives for warning in standalone_warnings(life)]
    return [*(notice for notice in context.notes.notices if notice.level == "warning"), *of_lives]


def advice_on_log(key: str, life: Life, keys: Mapping[str, Any], credible: float | None, seed: int) -> Any:
    """The advice of the decision with this key. The life's log and settings are at hand for a backtest."""
    if not isinstance(life, Life):
        raise InputError(f"life: must be a Life from wo.fit, not a {type(life).__name__}.")
    if life.stored is not None:
        raise InputError(f"life: a stored one has no log. Add [{key}] to a copy of its study.toml, and run that.")
    decision = DECISIONS[key].decision
    spec, context = with_successor(DECISIONS[key].spec, keys, life, credible, seed)
    if life.fit and life.fit.request:
        table, fitted = life.fit.request
        context.log, context.tables = life.fit.data.log, {**context.tables, "life": table}
        context.sampling = replace(context.sampling, engine=fitted.engine, draws=fitted.draws)
    with threadpool_limits(1):
        inputs = decision.prepare(spec, context)
        advice = decision.advise(replace(life, credible=context.credible), assets_of(life), inputs)
    return replace(advice, warnings=(*standalone_warnings(life), *successor_warnings(context), *advice.warnings))
