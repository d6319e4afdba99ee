"""The page of a list of priorities: a first screen for those who vote the money, with all else folded away."""

import re
from dataclasses import replace
from itertools import takewhile

from wearout.core.notices import Notice
from wearout.core.schema import Keys
from wearout.data.spec import DataSpec
from wearout.decisions.priorities.report import curve_chart
from wearout.models.spec import LifeSpec
from wearout.reports.page import Bullets, Page, Section
from wearout.workflows.findings import Findings
from wearout.workflows.registry import DECISIONS
from wearout.workflows.study import Settings

# The doubts that bear most on the list come first. Any that is not listed comes after them.
_MOST_PRESSING_FIRST = (
    *("groups-without-result", "ranks-below-baseline", "backtest-misses", "rate-has-shifted", "consequence-zero"),
    *("assets-differ", "second-opinion", "misfit", "advice-depends-on-prior", "unregistered-assets"),
)
_TABLES: list[type[Keys]] = [DataSpec, LifeSpec, Settings, *(listing.spec for listing in DECISIONS.values())]
_KEYS = sorted({key for table in _TABLES for key in table.model_fields})
_COMPOUND_KEY = re.compile(rf"\b({'|'.join(key for key in _KEYS if '_' in key)})\b")
_SETTING = re.compile(
    rf"\w+ = |\bthe key\b|(?<!\w)--\w|\b(with|set|give|name|try) ({'|'.join(_KEYS)})\b", re.IGNORECASE
)
_IN_WORDS = {"observed_from": "the start of the records", "observed_until": "the end of the records"}


def without_keys(warning: str) -> str:
    """What a warning says, up to its remedies, which only the study's author can use."""
    first, *others = re.split(r"(?<=[.;]) (?=[^\d])", warning)
    first = _COMPOUND_KEY.sub(lambda key: _IN_WORDS.get(key[0], key[0].replace("_", " ")), first).replace(" = ", " ")
    kept = takewhile(lambda clause: not (_COMPOUND_KEY.search(clause) or _SETTING.search(clause)), others)
    return re.sub(r";(?= [A-Z]|$)", ".", " ".join([first, *kept]))


def folded(page: Page, result: Findings) -> Page:
    def rank(warning: Notice) -> int:
        return (*_MOST_PRESSING_FIRST, warning.code).index(warning.code)

    assert result.priorities is not None
    warnings = sorted(result.cautions, key=rank)
    # Where a better family's verdict leads, a chart by the family asked for would not match it.
    chart = None if result.second_opinion or result.better_views else curve_chart(result.priorities)
    sections = [
        replace(section, blocks=[block for block in section.blocks if not _is_chart(block, chart)])
        for section in page.sections
    ]
    # The list comes first, whatever else the study asks.
    own_titles = [section.title for section in result.priorities.page.sections]
    own = [section for section in sections if section.title in own_titles]
    in_full = [Section("The warnings in full, with remedies", [Bullets(warnings)])] if warnings else []
    sections = [*own, *in_full, *(section for section in sections if section.title not in own_titles)]
    return replace(page, warnings=list(map(without_keys, warnings)), sections=sections, lead_chart=chart, folded=True)


def _is_chart(block: object, chart: object) -> bool:
    return chart is not None and getattr(block, "alt", None) == getattr(chart, "alt", "")
