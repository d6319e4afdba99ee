"""The figures of an outcome that an update follows from one report to the next."""

from typing import Any, NamedTuple

from wearout.core.results.fields import Chosen, Unit, split_annotation, stored_annotations
from wearout.reports.page import Headline
from wearout.workflows.outcome import Outcome


class MainFigure(NamedTuple):
    value: float | str | None
    headline: Headline  # its label and unit


def main_figures_of(outcome: Outcome) -> dict[str, MainFigure]:
    """Each decision's headline under its key.

    Where that is a cost or a risk, the advice itself follows, under keys such as "monitoring.interval".
    """
    figures = {}
    for key, headline in outcome.headlines.items():
        figures[key] = MainFigure(None if headline.value is None else float(headline.value), headline)
        if (advice := outcome.advice.get(key)) is None or headline.unit == advice.time_unit:
            continue
        advice_type: Any = type(advice)
        for name, annotation in stored_annotations(advice_type).items():
            if isinstance(declared := split_annotation(annotation)[1], Chosen) and (declared.main or name == "advice"):
                value, unit = getattr(advice, name), advice.time_unit if declared.unit is Unit.TIME else ""
                value = value if value is None or isinstance(value, str) else float(value)
                figures[f"{key}.{name}"] = MainFigure(value, Headline(declared.label, None, unit, "none"))
    return figures
