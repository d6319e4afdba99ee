"""One work list and one spend for the assets of all groups, within a budget if there is one."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from wearout.core.notices import Notice
from wearout.core.summary import Array
from wearout.decisions.renewal.advice import Budget, Plan, Spend
from wearout.decisions.renewal.budget.solve import funded
from wearout.decisions.renewal.programme import Programme
from wearout.decisions.renewal.terms import Economics


@dataclass(frozen=True)
class Work:
    plan: Plan
    spend: Spend
    budget: Budget | None = None
    warnings: tuple[Notice, ...] = ()


def _joined(plans: Mapping[str, Plan]) -> Plan:
    columns: dict[str, Any] = {}
    for name in (each.name for each in fields(Plan)):
        own = [getattr(plan, name) for plan in plans.values()]
        columns[name] = None if any(each is None for each in own) else np.concatenate(own)
    groups = np.repeat(np.array(list(plans), object), [len(plan.asset) for plan in plans.values()])
    return replace(Plan(**columns), group=None if list(plans) == [""] else groups)


def _ranked(plan: Plan, priority: Array) -> Plan:
    order = np.lexsort((-plan.age, -plan.saving, -priority))
    return replace(plan, **{name: each[order] for name, each in vars(plan).items() if each is not None})


def work_on(
    programmes: Mapping[str, Programme],
    terms: Economics,
    limits: Array | None,
    time_unit: str,
    credible: float,
    seed: int,
) -> Work:
    """`programmes` are by group, or under "" if there are none. `limits` is the budget of each epoch."""
    plan = _joined({name: each.plan for name, each in programmes.items()})
    if limits is not None:
        found = funded(list(programmes.values()), plan, terms, limits, time_unit, credible, seed)
        return Work(_ranked(found.plan, found.priority), found.spend, found.budget, found.warnings)
    draws = np.arange(max(each.spend.shape[-1] for each in programmes.values()))
    spend = np.sum([each.spend.take(draws, axis=-1, mode="wrap") for each in programmes.values()], axis=0)
    return Work(_ranked(plan, plan.saving), Spend.of(spend, credible))
