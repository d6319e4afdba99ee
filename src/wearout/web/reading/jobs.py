"""The jobs that the server sends to the reading worker."""

from importlib import import_module

from wearout.data.log import Log
from wearout.decisions.replacement.group_costs import GroupCosts
from wearout.web.reading.attempt import cached_attempt
from wearout.web.reading.messages import Reading, ReadRequest
from wearout.web.reading.questions import questions_of
from wearout.web.reading.site import components_of
from wearout.web.study import keys
from wearout.workflows.registry import DATA_KINDS, USUAL_KIND


def warm_up() -> None:
    import_module("wearout.web.reading.tables")


def read_file(request: ReadRequest) -> Reading:
    attempt = cached_attempt(request)
    questions, records = questions_of(attempt), attempt.records
    if records is None:
        return Reading(questions)
    if isinstance(records, GroupCosts):
        return Reading(questions, costs=records.by_group)
    summary, unit = attempt.kind.summary(records), attempt.kind.time_unit(records)
    if not isinstance(records, Log):
        return Reading(questions, summary.sentence, list(summary.facts), keys.kind_at(request.key).name, unit)
    groups = [] if records.observations.group is None else sorted(map(str, set(records.observations.group)))
    return Reading(
        questions,
        summary.sentence,
        list(summary.facts),
        records.layout,
        unit,
        groups,
        components=components_of(records),
        component_order=list(records.orders.group_words) if records.orders else [],
        proposed=records.proposed,
    )


def recognised_kind(request: ReadRequest) -> str:
    """The kind of data that a new file is recognised to hold, or else the usual kind."""
    sheet = cached_attempt(request).sheets.get(request.key)
    names = (name for name, listing in DATA_KINDS.items() if sheet is not None and listing.kind.recognises(sheet))
    return next(names, USUAL_KIND.name)
