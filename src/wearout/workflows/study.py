"""The keys of a study. Flags and Python's arguments become these too."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, create_model, field_validator, model_validator

from wearout.core.errors import suggestion
from wearout.core.schema import Keys, OpenProbability
from wearout.core.units import Duration, canonical
from wearout.models.spec import LifeSpec
from wearout.workflows.kinds.listing import KindListing
from wearout.workflows.registry import DATA_KINDS, DECISIONS, life_givers
from wearout.workflows.signature import SourcedSignature, keys_within, names_path

FORMAT = 1


def _refuse_booleans(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a whole number, not {value!r}")
    return value


Whole = Annotated[int, BeforeValidator(_refuse_booleans)]


class Settings(Keys):
    main_keys = ("time_unit", "title")

    title: str | None = Field(None, description="The report's title.")
    time_unit: str | None = Field(None, description="The unit of every time and rate, such as hours or km.")
    credible: OpenProbability = Field(0.9, description="The probability within each credible interval.")
    seed: Whole = Field(2014, ge=0, lt=2**63, description="The same seed gives the same report.")
    engine: Literal["pymc", "exact"] = Field("pymc", description="Sample with PyMC, or draw from the exact posterior.")
    common_age: Duration | None = Field(
        None, description="The age by which groups' chances of failing are compared; by default a round one."
    )
    draws: Whole = Field(4000, ge=1000, le=40_000, multiple_of=4, description="Posterior draws, over four chains.")

    @field_validator("time_unit")
    @classmethod
    def _named(cls, unit: str | None) -> str | None:
        if unit is not None and not 0 < len(unit.strip()) <= 40:
            raise ValueError("must be a word of 1 to 40 characters, such as hours")
        return unit and canonical(unit)


class UpdateSpec(Keys):
    report: str | None = Field(None, description="The folder of the earlier report.")
    file: str | None = Field(None, description="That report as wearout packs it into the new one.")
    covers: Literal["whole", "period"] | None = Field(
        None, description="Whether the log is the whole history or only the latest period, if that cannot be told."
    )
    order_column: str | None = Field(None, description='Column that numbers the rows, if it is not found; or "none".')

    @model_validator(mode="after")
    def _names_one_report(self) -> Self:
        if (self.report is None) == (self.file is None):
            raise ValueError("needs report, the folder of the earlier report, and then no file")
        return self


if TYPE_CHECKING:
    _Tables = Settings
else:
    _Tables = create_model(
        "Tables",
        __base__=Settings,
        **{key: (listing.spec | None, Field(None, title=listing.title)) for key, listing in DECISIONS.items()},
    )


class Study(SourcedSignature, _Tables):
    format: int = FORMAT
    life: LifeSpec | None = None
    update: UpdateSpec | None = None

    @model_validator(mode="before")
    @classmethod
    def _of_this_format(cls, table: Any) -> Any:
        if isinstance(table, dict) and table.get("format", FORMAT) != FORMAT:
            raise ValueError(
                f"is in format {table['format']!r}, and this wearout reads format {FORMAT}. Upgrade wearout"
            )
        return table

    def _needs_life(self, key: str) -> bool:
        return DECISIONS[key].on_life and not getattr(self.decisions[key], "has_own_lives", False)

    @model_validator(mode="after")
    def _has_a_life(self) -> Self:
        givers = life_givers(self.tables)
        if len(givers) + (self.life is not None) > 1:
            tables = [*(["life"] if self.life else []), *(listing.table for listing in givers)]
            raise ValueError(f"[{tables[0]}] and [{tables[1]}] would both give the life. Keep one of them")
        if self.life is None and not givers and (not self.decisions or any(map(self._needs_life, self.decisions))):
            has_subsystems = any(getattr(spec, "subsystems", ()) for spec in self.decisions.values())
            where = ", there or in every subsystem" if has_subsystems else ""
            raise ValueError(f"there is no [life]. Give a log, or a family and its parameters{where}")
        return self

    @model_validator(mode="before")
    @classmethod
    def _with_costs_of_orders(cls, table: Any) -> Any:
        """[replacement] needs no costs of its own if the log's orders have them."""
        life = table.get("life") if isinstance(table, dict) else None
        data = life.get("data") if isinstance(life, dict) else None
        if isinstance(data, dict) and data.get("cost") and isinstance(table.get("replacement"), dict):
            return table | {"replacement": table["replacement"] | {"orders_have_costs": True}}
        return table

    @model_validator(mode="before")
    @classmethod
    def _with_shared_cost_table(cls, table: Any) -> Any:
        """[spares] takes its lead times from the table of costs of [replacement], if that has one."""
        replacement, spares = (table.get(key) if isinstance(table, dict) else None for key in ("replacement", "spares"))
        if isinstance(replacement, dict) and replacement.get("costs") and isinstance(spares, dict):
            return table | {"spares": spares | {"shares_a_cost_table": True}}
        return table

    @model_validator(mode="after")
    def _sources_name_its_keys(self) -> Self:
        paths = [path for key, table in self.tables.items() for path in keys_within(table, key)] if self.sources else []
        for key in (key for key in self.sources if not any(names_path(key, path) for path in paths)):
            known = dict.fromkeys(path if "." in key else path.rpartition(".")[2] for path in paths)
            raise ValueError(f"sources: the study states no {key!r}. {suggestion(key, known)}")
        return self

    @property
    def tables(self) -> dict[str, Keys]:
        """[life] and the decisions' tables, by key."""
        return {"life": self.life, **self.decisions} if self.life else self.decisions

    @property
    def kinds(self) -> list[KindListing]:
        """The kinds of data of which the study names a file."""
        listings = DATA_KINDS.values()
        return [listing for listing in listings if getattr(self.tables.get(listing.table), listing.file_field, None)]

    @property
    def life_source(self) -> KindListing | None:
        """The kind of data that the main life is fitted to. None for a life from priors alone, or no main life."""
        return next((listing for listing in self.kinds if listing.gives_life), None)

    @property
    def decisions(self) -> dict[str, Keys]:
        """The decisions' tables. One that gives the life to the others comes first, and then a budget's."""
        names = dict.fromkeys([*(listing.table for listing in life_givers(DECISIONS)), "priorities", *DECISIONS])
        return {name: spec for name in names if (spec := getattr(self, name)) is not None}
