"""What the reading worker is asked."""

from importlib import import_module

from wearout.data.log import Log
from wearout.decisions.replacement.group_costs import GroupCosts
from wearout.web.reading.attempt import attempt_at
from wearout.web.reading.questions import questions_of
from wearout.web.reading.shown import Asked, Reading
from wearout.web.study import keys
from wearout.workflows.registry import DATA_KINDS, USUAL_KIND


def warm_up() -> None:
    import_module("wearout.web.reading.tables")


def reading(asked: Asked) -> Reading:
    attempt = attempt_at(asked)
    questions, records = questions_of(attempt), attempt.read
    if records is None:
        return Reading(questions)
    if isinstance(records, GroupCosts):
        return Reading(questions, costs=records.by_group)
    summary, unit = attempt.kind.summary(records), attempt.kind.time_unit(records)
    if not isinstance(records, Log):
        return Reading(questions, summary.sentence, list(summary.facts), keys.kind_at(asked.key).name, unit)
    groups = [] if records.observations.group is None else sorted(map(str, set(records.observations.group)))
    return Reading(questions, summary.sentence, list(summary.facts), records.layout, unit, groups)


def recognised_kind(asked: Asked) -> str:
    """The kind of data that a new file plainly holds, or else the usual kind."""
    sheet = attempt_at(asked).sheets.get(asked.key)
    names = (name for name, listing in DATA_KINDS.items() if sheet is not None and listing.kind.recognises(sheet))
    return next(names, USUAL_KIND.name)
