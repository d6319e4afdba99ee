"""The planned work that fell due between two reports, and what became of it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wearout.core.units import dates_after
from wearout.data.observations import Observations
from wearout.decisions.decision import PlannedWork
from wearout.workflows.outcome import Outcome
from wearout.workflows.registry import DECISIONS
from wearout.workflows.result import Result
from wearout.workflows.update_record import WHOLE, DueTask, TaskState
from wearout.workflows.updating.advice import outcomes_of

_STATES = ("due", "failed first", "no longer due", "done")  # in the order of the list
LifeName = tuple[str, float]  # an asset, and when its present life began


def _planned(outcome: Outcome | None, decision: str) -> PlannedWork | None:
    if outcome is None or decision not in outcome.advice:
        return None
    return DECISIONS[decision].decision.planned_work(outcome.life, outcome.assets, outcome.advice[decision])


def _life_names(rows: Observations | None) -> list[LifeName]:
    """Empty unless the rows are of a history, in which a life can be followed from one export to the next."""
    if rows is None or rows.new is None:
        return []
    assets = [""] * len(rows) if rows.asset is None else rows.asset.tolist()
    return list(zip(assets, rows.new.round(6).tolist(), strict=True))


def _followed(earlier: PlannedWork, history: Observations | None) -> Iterator[tuple[int, LifeName, TaskState | None]]:
    """Each earlier task whose age was reached, with its life and how that ended: None if it has not."""
    last_row = {name: row for row, name in enumerate(_life_names(history))}
    for index, name in enumerate(_life_names(earlier.rows)):
        assert earlier.rows is not None
        if history is None or (row := last_row.get(name)) is None:
            continue
        if history.lower[row] >= earlier.rows.lower[index] + earlier.due_in[index]:
            has_failed = history.failed[row] and not history.repaired_in_place
            yield index, name, None if history.running[row] else "failed first" if has_failed else "done"


def due_tasks(earlier: Result, now: Result) -> list[DueTask]:
    """The earlier report's tasks whose time came, and any others that are due by the new advice."""
    tasks = []
    for group, outcome in outcomes_of(now).items():
        name = None if group == WHOLE else group
        for decision in outcome.advice:
            planned, planned_before = _planned(outcome, decision), _planned(outcomes_of(earlier).get(group), decision)
            due_now: dict[Any, DueTask] = {}
            if planned is not None:
                lives = _life_names(planned.rows) or range(len(planned.due_in))
                for index in np.flatnonzero(planned.due_in <= 0).tolist():
                    due_now[lives[index]] = DueTask(name, planned.asset[index], planned.task[index], None, "due")
            if planned_before is not None:
                dates = dates_after(planned_before.due_in, earlier.log.as_of if earlier.log else None, now.time_unit)
                for index, life, ending in _followed(planned_before, outcome.assets.history):
                    state: TaskState = ending or ("due" if due_now.pop(life, None) else "no longer due")
                    tasks.append(
                        DueTask(name, planned_before.asset[index], planned_before.task[index], dates[index], state)
                    )
            tasks += due_now.values()
    return sorted(tasks, key=lambda task: (_STATES.index(task.state), task.due_date or "9999"))
