"""Two variants side by side."""

import tomllib
from dataclasses import dataclass

from wearout.decisions.registry import DECISIONS
from wearout.web.study import keys
from wearout.web.study.drafts import Variant
from wearout.web.study.typed import text_of

_ABSENT = "–"


@dataclass(frozen=True)
class Line:
    label: str
    left: str
    right: str


def _beside(left: dict[str, str], right: dict[str, str], absent: str = _ABSENT) -> list[Line]:
    return [Line(label, left.get(label, absent), right.get(label, absent)) for label in left | right]


def _inputs(variant: Variant) -> dict[str, str]:
    study = tomllib.loads(variant.study)
    asked = " and ".join(each.title for key, each in DECISIONS.items() if key in study)
    texts = {keys.place_of(key): text_of(key, value) for key, value in keys.flattened(study)}
    return {"Question": asked or "The life alone"} | texts | {"Contents of the files": variant.files}


def changed_inputs(left: Variant, right: Variant) -> list[Line]:
    return [line for line in _beside(_inputs(left), _inputs(right), "(not set)") if line.left != line.right]


def _advice(variant: Variant) -> dict[str, str]:
    lines: dict[str, str] = {}
    for place, verdict in enumerate(variant.advice.verdicts):
        later = f" ({place + 1})" * bool(place)
        lines |= {f"Advice{later}": verdict.sentence, f"Why{later}": verdict.reason}
        lines |= {fact.label + later: "; ".join(filter(None, (fact.value, fact.note))) for fact in verdict.facts}
    return lines


def advice(left: Variant, right: Variant) -> list[Line]:
    return _beside(_advice(left), _advice(right))
