"""What the reading worker is asked."""

from importlib import import_module

from wearout.data.inspections.sightings import Inspections
from wearout.data.log import Log
from wearout.reports.log.sections import inspection
from wearout.reports.numbers import given
from wearout.reports.page import Fact
from wearout.web.reading.attempt import attempt_at
from wearout.web.reading.labels import looks_inspected
from wearout.web.reading.questions import questions_of
from wearout.web.reading.shown import Asked, Reading


def warm_up() -> None:
    import_module("wearout.web.reading.tables")


def reading(asked: Asked) -> Reading:
    attempt = attempt_at(asked)
    questions, read = questions_of(attempt), attempt.read
    if isinstance(read, Log):
        verdict = inspection(read).verdicts[0]
        groups = [] if read.observations.group is None else sorted(map(str, set(read.observations.group)))
        return Reading(questions, verdict.sentence, list(verdict.facts), read.layout, read.time_unit, groups)
    if isinstance(read, Inspections):
        used = len(read.sightings)
        sentence = f"{read.name} was read as inspections: {given(used)} of its {given(read.rows_read)} rows were used."
        facts = [Fact("Assets", given(len(read.stock.asset))), Fact("Rebuilds", given(read.rebuilds))]
        facts.append(Fact("Inspections in each state, best first", " · ".join(map(given, read.by_state))))
        return Reading(questions, sentence, facts, "inspections")
    return Reading(questions, costs=attempt.costs)


def holds_grades(asked: Asked) -> bool:
    sheet = attempt_at(asked).sheets.get(asked.key)
    return sheet is not None and looks_inspected(sheet)
