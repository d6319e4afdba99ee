"""The keys of a life's `data` table."""

import re
import warnings
from datetime import date
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from wearout.core.schema import ONE_OR_MANY, Keys, Number, finite, within
from wearout.core.units import DurationOrZero

AUTO_WORDS = "auto"  # asks the reader to propose a key's value
LABEL_KEYS = ("failed", "left_censored", "renewed", "retired", "routine", "window_start", "window_end")


def label_key(label: str) -> str:
    """A grade or a status label in a form for comparing, so that "7" equals "7.0" and "Fair" equals "FAIR"."""
    text = label.strip().casefold()
    return repr(float(text.replace(",", "."))) if re.fullmatch(r"[-+]?\d+([.,]\d*)?", text) else text


def _validate_label(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if not isinstance(value, str | int | float | date):
        raise ValueError(f"must be text or a number, not {value!r}")
    return str(value)


def _validate_moment(value: Any) -> date | float | str:
    return value if isinstance(value, date | str) else finite(value)


def _row_number(value: Any) -> int:
    if (number := finite(value)) != int(number) or not 0 <= number < 1e9:
        raise ValueError(f"must be a row number, not {value!r}")
    return int(number)


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and value.strip().casefold() == AUTO_WORDS


def _words_by_name(value: Any) -> dict[str, list[str]] | str:
    if _is_auto(value):
        return AUTO_WORDS
    if not isinstance(value, dict) or not value:
        raise ValueError(
            f'must be "auto", or names with their words such as {{seal = ["seal", "gland"]}}, not {value!r}'
        )
    table = {}
    for name, words in value.items():
        words = [_validate_label(word) for word in (words if isinstance(words, list | tuple) else [words])]
        if not str(name).strip() or not words or not all(word.strip() for word in words):
            raise ValueError(f"has an empty name or word, at {name!r}. Give each name one word or more")
        table[" ".join(str(name).split())] = words
    if len({name.casefold() for name in table}) < len(value):
        raise ValueError("has one name twice. Join their words")
    return table


def _min_cost(value: Any) -> float | dict[str, float] | str:
    def threshold(amount: Any) -> float:
        if (number := finite(amount[0] if isinstance(amount, list) and len(amount) == 1 else amount)) < 0:
            raise ValueError(f"must be 0 or more, not {number:g}")
        return number

    if isinstance(value, dict):
        return {str(name): threshold(amount) for name, amount in value.items()}
    return AUTO_WORDS if _is_auto(value) else threshold(value)


Text = Annotated[str, BeforeValidator(_validate_label)]
Texts = Annotated[list[Text], ONE_OR_MANY]
NonEmptyTexts = Annotated[Texts, Field(min_length=1)]
Moment = Annotated[date | float | str, PlainValidator(_validate_moment)]
WordsByName = Annotated[dict[str, list[str]] | str, PlainValidator(_words_by_name)]
MinCost = Annotated[float | dict[str, float] | str, PlainValidator(_min_cost)]
Row = Annotated[int, BeforeValidator(_row_number)]


class FileSpec(Keys):
    """The keys that say how any table is read."""

    usual_columns: ClassVar[tuple[str, ...]] = ()  # names by which its header is found, where no key gives any

    file: str
    sheet: Text | None = Field(None, description="Sheet of a workbook, by name or by number from 1.")
    where: dict[Text, NonEmptyTexts] = Field({}, description="Keep the rows where a column has one of these values.")
    contains: dict[Text, NonEmptyTexts] = Field(
        {}, description="Keep the rows where a column holds one of these texts."
    )
    header_row: Row | None = Field(None, description="Row of the column names, if it is not found; 0 if there is none.")
    skip_rows: Annotated[list[Row], ONE_OR_MANY] = Field([], description="Rows to leave out, such as a total.")
    decimal: Literal[".", ","] | None = Field(None, description="Decimal mark, if the file does not show it.")
    encoding: str | None = Field(None, description="Code page of a text file that is not Unicode, such as cp1251.")
    day_first: bool | None = Field(None, description="Whether 03/02/2021 is in February, if the file does not show it.")
    ignore: Texts = Field([], description="Columns that are known not to matter.")


class RegisterSpec(FileSpec):
    """A list of all assets, including those that never failed."""

    asset: Text | None = Field(None, description="Register's column of asset names.")
    installed: Text | None = Field(None, description="Register's column of installation dates or readings.")
    retired: Text | None = Field(None, description="Register's column of the dates or readings at retirement.")


class RenewalsSpec(FileSpec):
    """A second file, in which every row is a change of the part."""

    asset: Text | None = Field(None, description="Its column of asset names.")
    date: Text | None = Field(None, description="Its column of dates.")
    age: Text | None = Field(None, description="Its column of meter readings.")
    group: Text | None = Field(None, description="Its column that names the part.")


# pydantic warns that the field `register` shadows the method ABCMeta.register, which nothing here calls.
warnings.filterwarnings("ignore", 'Field name "register"', UserWarning)


class DataSpec(FileSpec):
    time: Text | None = Field(None, description="Column of the age at failure or at the last sighting.")
    event: Text | None = Field(None, description="Column that says whether the unit failed; none if all did.")
    failed: Texts = Field([], description="Labels in the event column that mean a failure.")
    left_censored: Texts = Field([], description="Labels in the event column that mean failed before that age.")
    count: Text | None = Field(None, description="Column of the number of units, or of failures, in each row.")
    entry: Text | None = Field(None, description="Column of the age at which watching began.")
    group: Text | None = Field(None, description="Column that names each row's group.")
    mode: Text | None = Field(None, description="Column that names each failure's mode.")
    covariates: Texts = Field([], description="Columns of operating conditions.")
    size: Text | None = Field(
        None, description="Column of each asset's size, such as length, to which hazard is proportional."
    )

    lower: Text | None = Field(None, description="Column of the last age at which the unit was seen working.")
    upper: Text | None = Field(None, description="Column of the age at which it was found failed; empty if running.")

    found_failed: Text | None = Field(None, description="Column of the number of units that a test found failed.")
    tested: Text | None = Field(None, description="Column of the number of units tested.")
    detection: Annotated[Number, within(0, ends=False), within(0, 1, ends=True)] | None = Field(
        None, description="Chance that a test finds a failure that is there (default 1)."
    )

    failures: Text | None = Field(None, description="Column of the number of failures, or a list of their ages.")
    suspensions: Text | None = Field(None, description="Column of the number of suspensions, or a list of their ages.")
    at_risk: Text | None = Field(
        None, description="Column of the units on test as each period starts, or the number put on test."
    )
    shipped: Text | None = Field(None, description="Column of the units shipped, in a warranty chart.")
    exposure: Text | None = Field(None, description="Column of the total time in service.")

    asset: Text | None = Field(None, description="Column that names the asset.")
    date: Text | None = Field(None, description="Column of each work order's date.")
    age: Text | None = Field(None, description="Column of the asset's meter reading at each work order.")
    renewed: Texts = Field([], description="Labels in the event column that mean a planned renewal.")
    retired: Texts = Field([], description="Labels in the event column that take the asset out of service.")
    routine: Texts = Field([], description="Labels in the event column that are known to renew nothing.")
    window_start: Texts = Field([], description="Labels in the event column that open a window of observation.")
    window_end: Texts = Field([], description="Labels in the event column that close one.")
    renewals: RenewalsSpec | None = Field(None, description="File of planned changes, if the log lacks them.")
    installed: Moment | None = Field(None, description='When assets were new: a column, a date or "first record".')
    observed_from: Moment | None = Field(
        None, description="Date or reading from which the log is complete; or a column."
    )
    observed_until: Moment | None = Field(
        None, description='End of the records: a date, a reading, a column or "last record".'
    )
    repair: Literal["renew", "minimal", "imperfect", "none"] | None = Field(
        None,
        description="After a failure an asset is as new (renew, the default), as old (minimal), somewhere between "
        "(imperfect) or gone (none).",
    )
    register: RegisterSpec | None = Field(None, description="File that lists all assets, failed or not.")
    merge_within: DurationOrZero | None = Field(
        None, description="Orders less than this apart are one event (default 1 day, but 0 under minimal repair)."
    )
    before_installation: Literal["skip", "keep", "refuse"] | None = Field(
        None, description="Orders before installation: skip them (default), keep them and drop the date, or refuse."
    )
    unregistered: Literal["skip", "keep", "refuse"] | None = Field(
        None, description="Orders for assets that the register lacks: skip (default), keep or refuse."
    )
    unselected_assets: Literal["keep", "drop", "auto"] | None = Field(
        None,
        description="Assets with no order that where, contains or group selects: keep as running, or drop. With auto, "
        "a component is dropped only from the assets that plainly lack it.",
    )
    silent_assets: Literal["end", "keep"] | None = Field(
        None,
        description="Assets whose orders stop long before the log does: end them there (the default, unless "
        "observed_until is given), or keep them running.",
    )

    cost: Texts = Field([], description="Column of each order's cost. Several are added up.")
    downtime: Text | None = Field(None, description="Column of each order's downtime, in hours unless it says.")
    group_words: WordsByName | None = Field(
        None, description='Each component, with the words in the column `group` that name it; or "auto".'
    )
    min_cost: MinCost | None = Field(
        None, description='Orders that cost less renew nothing. A number, one for each group, or "auto".'
    )
    position: Text | None = Field(None, description="Column that tells a part's positions apart, such as its sides.")
    position_words: WordsByName | None = Field(
        None, description='Each position, with the words in the column `position` that name it; or "auto".'
    )

    @model_validator(mode="after")
    def _has_the_columns_for_its_words(self) -> Self:
        if self.group_words and not self.group:
            raise ValueError("group_words: needs group, the column that describes the work")
        if self.position_words and not (self.position or self.group_words):
            raise ValueError("position_words: needs position, the column in which to look for them")
        if self.min_cost and not self.cost:
            raise ValueError("min_cost: needs cost, the column of each order's cost")
        return self

    @property
    def repaired_in_place(self) -> bool:
        return self.repair in ("minimal", "imperfect")
