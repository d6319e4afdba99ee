"""What the trial fits of a model of wear found: which path predicts best, and whether the model predicts well."""

from dataclasses import dataclass, field
from typing import Annotated

from wearout.core.results.fields import Chosen, Counted, Diagnostic, Estimated, Unit
from wearout.core.summary import NOT_STORED, Array

CHECKED_RANGE = 0.9


@dataclass(frozen=True)
class PathScore:
    """How well a kind of path predicts the later readings from the earlier ones, against the one that was chosen."""

    score: Annotated[float, Estimated("Log predictive density, less that of the chosen path", slack=0.05)]
    standard_error: Annotated[float, Estimated("Its standard error", slack=0.05)]


@dataclass(frozen=True)
class LastReadingCheck:
    """Each path's last reading against its prediction from a fit that has seen no last reading."""

    ok: Annotated[bool, Chosen("The model passes")]
    predicted: Annotated[int, Counted("Last readings predicted", Unit.NUMBER)]
    inside: Annotated[int, Estimated("Within their 90% range", Unit.NUMBER)]
    worse: Annotated[int, Estimated("Worse than their range", Unit.NUMBER)]
    better: Annotated[int, Estimated("Better than their range", Unit.NUMBER)]
    faults: Annotated[list[str], Diagnostic("How the model fails")]
    # The readings, and the low ends, medians and high ends of their predictions. Shaped (4, predicted).
    readings: Array = field(metadata=NOT_STORED)
