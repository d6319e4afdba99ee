"""One work list and one spend for the assets of all groups, within a budget if there is one."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from wearout.core.notices import Notice
from wearout.core.summary import Array
from wearout.decisions.renewal.advice import Budget, Spend, WorkList
from wearout.decisions.renewal.budget.solve import first_funded_actions, fund_work
from wearout.decisions.renewal.programme import Programme
from wearout.decisions.renewal.terms import ACTIONS, Economics


@dataclass(frozen=True)
class PlannedWork:
    plan: WorkList
    spend: Spend
    budget: Budget | None = None
    warnings: tuple[Notice, ...] = ()


def _join_work_lists(plans: Mapping[str, WorkList]) -> WorkList:
    """One work list from those of the groups."""
    columns: dict[str, Any] = {}
    for name in (column.name for column in fields(WorkList)):
        arrays = [getattr(plan, name) for plan in plans.values()]
        columns[name] = None if any(array is None for array in arrays) else np.concatenate(arrays)
    groups = np.repeat(np.array(list(plans), object), [len(plan.asset) for plan in plans.values()])
    return replace(WorkList(**columns), group=None if list(plans) == [""] else groups)


def _sort_by_priority(plan: WorkList, priority: Array) -> WorkList:
    """The list sorted by descending priority, then saving, then age."""
    order = np.lexsort((-plan.age, -plan.saving, -priority))
    return replace(plan, **{name: array[order] for name, array in vars(plan).items() if array is not None})


def first_work_list(programmes: Mapping[str, Programme], terms: Economics, limits: Array | None) -> WorkList:
    """This period's actions alone, unranked. Under a budget, a few may differ from those of `plan_work`."""
    plan = _join_work_lists({name: programme.plan for name, programme in programmes.items()})
    if limits is None:
        return plan
    action = first_funded_actions(list(programmes.values()), terms, limits)
    return replace(plan, action=np.array(ACTIONS)[action], needed=plan.action)


def plan_work(
    programmes: Mapping[str, Programme],
    terms: Economics,
    limits: Array | None,
    time_unit: str,
    credible: float,
    seed: int,
) -> PlannedWork:
    """The ranked work list and the spend.

    `programmes` are by group, or under "" if there are no groups. `limits` is the budget of each epoch.
    """
    plan = _join_work_lists({name: programme.plan for name, programme in programmes.items()})
    if limits is not None:
        within_budget = fund_work(list(programmes.values()), plan, terms, limits, time_unit, credible, seed)
        return PlannedWork(
            _sort_by_priority(within_budget.plan, within_budget.priority),
            within_budget.spend,
            within_budget.budget,
            within_budget.warnings,
        )
    draws = np.arange(max(programme.spend.shape[-1] for programme in programmes.values()))
    spend = np.sum([programme.spend.take(draws, axis=-1, mode="wrap") for programme in programmes.values()], axis=0)
    return PlannedWork(_sort_by_priority(plan, plan.saving), Spend.of(spend, credible))
