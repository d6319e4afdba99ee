"""The format-independent parts of a report, from which HTML, terminal text, CSV files and the workbook are made."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WARNINGS_WHEN_FOLDED = 3


@dataclass(frozen=True)
class Fact:
    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class Verdict:
    """The summary at the top of a report: the advice, its reason and the key figures."""

    sentence: str  # the advice, with units
    reason: str  # how sure it is, and why
    facts: Sequence[Fact] = ()  # three or four key figures


@dataclass(frozen=True)
class Column:
    heading: str  # includes the unit of the values
    values: Any  # a list or array of numbers or text; None and NaN are empty cells
    show: Callable[[Any], str] | None = None  # formats a value for display; CSV files and the workbook get it unrounded


@dataclass(frozen=True)
class Table:
    """Shown in the page up to `shown` rows, and always written whole to tables/NAME.csv and the workbook."""

    name: str  # names the CSV file and the sheet, so only lower-case words and hyphens, never a user's text
    caption: str
    columns: Sequence[Column]
    shown: int = 40  # the most rows to display; 0 hides the table from the page
    sortable: bool = False  # adds sorting and a search box
    opens_workbook: bool = False  # its sheet comes before the contents

    def __len__(self) -> int:
        return len(self.columns[0].values)


@dataclass(frozen=True)
class Chart:
    """A chart that is drawn only when needed. Matplotlib's mathtext is off, so labels may hold a user's text."""

    name: str  # names figures/NAME.svg and .png, so only lower-case words and hyphens
    caption: str
    alt: str  # what the chart shows, for someone who cannot see it
    draw: "Callable[[Axes], None] | Callable[[list[Axes]], None]"  # gets a list if there are several panels
    panels: int = 1  # side by side, at most three to a row
    height: float = 3.4  # inches; every chart is 7 wide


@dataclass(frozen=True)
class Facts:
    items: Sequence[Fact]


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class WhatIf:
    """The numbers from which the page's script works out the replacement advice for other costs."""

    data: dict[str, object]


Block = str | Facts | Bullets | Code | Table | Chart | WhatIf  # text is a paragraph; all text is escaped


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    title: str
    verdicts: Sequence[Verdict]
    warnings: Sequence[str] = ()
    sections: Sequence[Section] = ()
    failed_checks: Sequence[str] = ()
    notes: Sequence[str] = field(default=())  # choices and assumptions, which the terminal prints
    lead_chart: Chart | None = None  # on the first screen of a folded page
    folded: bool = False  # only the verdicts, the lead chart and the first warnings show until the reader asks for more
    byline: str = ""  # the author and the date
    caveats: Sequence[str] = ()  # the study's own notes, a paragraph each

    @property
    def first_warnings(self) -> Sequence[str]:
        return self.warnings[:WARNINGS_WHEN_FOLDED] if self.folded else self.warnings

    @property
    def charts(self) -> list[Chart]:
        blocks = [self.lead_chart, *(block for section in self.sections for block in section.blocks)]
        return [block for block in blocks if isinstance(block, Chart)]

    @property
    def tables(self) -> list[Table]:
        return [block for section in self.sections for block in section.blocks if isinstance(block, Table)]


@dataclass(frozen=True)
class Headline:
    """A decision in one number, for overview tables and for comparing models and priors."""

    label: str
    value: float | None
    unit: str = ""
    instead: str = ""  # what to say where there is no value, such as "run to failure"
    limit: bool = False  # the value is the most allowed, so it is never rounded up


def with_name_prefix(blocks: Sequence[Block], prefix: str) -> list[Block]:
    """The blocks with `prefix` added to each table's and chart's name, so that their file names are unique."""
    return [replace(block, name=prefix + block.name) if isinstance(block, Table | Chart) else block for block in blocks]
