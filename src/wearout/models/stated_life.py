"""The keys with which a life table states a life. There is one for each parameter of each family."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, WrapValidator, create_model, model_validator

from wearout.core.errors import InputError, suggestion
from wearout.core.schema import Keys, Number, OpenProbability, Positive, validated, within
from wearout.core.units import Duration
from wearout.data.spec import DataSpec
from wearout.models.families import BUILT_IN, FAMILIES
from wearout.models.families.family import Family, Parameter
from wearout.models.families.restated import SIZES
from wearout.models.families.traits import FRAILTY, RESTORATION
from wearout.models.priors.quantities import rate_or_prior, time_or_prior
from wearout.models.priors.spec import PriorSpec, number_or_prior

AUTO = "auto"  # the value of `family` that asks for a blend of families


def _parameter_field(parameter: Parameter) -> Any:
    validator = PlainValidator({"time": time_or_prior, "rate": rate_or_prior}.get(str(parameter.unit), number_or_prior))
    limits = (
        within(0, 1, ends=False)
        if parameter.support == "probability"
        else within(0, ends=parameter.support == "non-negative")
    )
    return Annotated[float | str | PriorSpec, validator, limits] | None, Field(None, description=parameter.description)


def _parameter_keys(*families: Family) -> Any:
    fields: dict[str, Any] = {}
    for family in families:
        fields = {parameter.name: _parameter_field(parameter) for parameter in family.parameters} | fields
    return create_model("Parameters", __base__=Keys, **dict(sorted(fields.items())))


def _known_family(name: Any, built_in: Any) -> Any:
    usable = [*(family.name for family in FAMILIES.values() if not family.from_readings), AUTO]
    if not isinstance(name, str) or name not in usable:
        raise ValueError(f"{name!r} is not a family. {suggestion(str(name), usable)}")
    return name


def _one_or_two(value: Any) -> Any:
    if isinstance(value, bool) or value not in (1, 2):
        raise ValueError(f"must be 1 or 2, not {value!r}")
    return value


if TYPE_CHECKING:
    _Parameters = Keys
    _Name = str
else:
    _Parameters = _parameter_keys(*BUILT_IN)
    _Name = Literal[(*(family.name for family in BUILT_IN), AUTO)]


_Size = Annotated[float | str | PriorSpec, PlainValidator(time_or_prior), within(0, ends=False)]


class StatedLife(_Parameters):
    """A family with its known values and priors, and any log to fit it to."""

    main_keys = ("family",)
    default_applies_with: ClassVar = {"effect_sigma": ("life.data.covariates",)}

    family: Annotated[_Name, WrapValidator(_known_family)] = Field(
        BUILT_IN[0].name, description="The life's distribution. To state its parameters or priors, name one."
    )
    # The parameters of a user-defined family, gathered from the table's top level.
    own_parameters: dict[str, Any] = Field({}, exclude=True)
    b10: _Size | None = Field(None, title="B10 life", description=SIZES["b10"].description)
    mtbf: _Size | None = Field(None, title="MTBF", description=SIZES["mtbf"].description)
    survival: tuple[tuple[Duration, OpenProbability], tuple[Duration, OpenProbability]] | None = Field(
        None, description="Two judgements of age and share surviving, which set a Weibull life."
    )
    survival_error_factor: Annotated[Number, within(1, ends=False)] | None = Field(
        None, description="Makes the judgements a prior: 90% sure that shape and scale are right within this factor."
    )
    pooling: Literal["none", "partial"] | None = Field(None, description="Whether groups learn from each other.")
    at: dict[str, float | str] = Field({}, description="COVARIATE=VALUE: the operating conditions to advise on.")
    effect_sigma: Positive = Field(1.0, description="Prior spread of a covariate's effect on log life.")
    kijima: Annotated[int, BeforeValidator(_one_or_two)] | None = Field(
        None, description="An imperfect repair acts on the last run (1, the default) or on the whole virtual age (2)."
    )
    restoration: Annotated[float | str | PriorSpec, PlainValidator(number_or_prior), within(0, 1, ends=True)] | None = (
        Field(None, description=RESTORATION.description)
    )
    frailty: bool | None = Field(None, description="Whether each asset has its own multiplier of the hazard.")
    frailty_variance: (
        Annotated[float | str | PriorSpec, PlainValidator(number_or_prior), within(0, ends=False)] | None
    ) = Field(None, description=FRAILTY.description)
    source: str | None = Field(None, description="Where the parameters or priors come from.")
    data: DataSpec | None = Field(
        None, title="Log", description="A file of these times. Without one, state the parameters."
    )

    @property
    def law(self) -> Family:
        """The family itself. A blend has none."""
        return FAMILIES[self.family]

    @property
    def traits(self) -> tuple[Parameter, ...]:
        """The restoration and the frailty variance, where this life has them."""
        imperfect = self.restoration is not None or (self.data is not None and self.data.repair == "imperfect")
        has_frailty = self.frailty or self.frailty_variance is not None
        return (*([RESTORATION] if imperfect else []), *([FRAILTY] if has_frailty else []))

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*(() if self.family == AUTO else self.law.parameters), *self.traits)

    @property
    def sizes(self) -> list[str]:
        """Those of b10 and mtbf that the table states in place of a parameter."""
        return [name for name in SIZES if getattr(self, name) is not None]

    @property
    def chooses_family(self) -> bool:
        """Whether the table names a family, or states a parameter of the default one."""
        if self.family == AUTO:
            return False
        states_parameter = any(self.stated(name) is not None for name in self.law.names)
        return "family" in self.model_fields_set or states_parameter or self.survival is not None

    @property
    def borrows(self) -> bool:
        """Whether it takes a prior from elsewhere."""
        return False

    def stated(self, name: str) -> float | str | PriorSpec | None:
        """The value or prior that the table gives for a parameter, or None."""
        value: float | str | PriorSpec | None = (
            self.own_parameters[name] if name in self.own_parameters else getattr(self, name, None)
        )
        return value

    @model_validator(mode="before")
    @classmethod
    def _gather_own_parameters(cls, table: Any) -> Any:
        family = FAMILIES.get(str(table.get("family"))) if isinstance(table, Mapping) else None
        if family is None or family in BUILT_IN:
            return table
        try:
            checked_parameters = validated(
                _parameter_keys(family), {name: table[name] for name in family.names if name in table}
            )
        except InputError as error:
            raise ValueError(str(error)) from None
        return {key: value for key, value in table.items() if key not in family.names} | {
            "own_parameters": dict(checked_parameters)
        }

    @model_validator(mode="after")
    def _keys_fit_the_family(self) -> Self:
        is_blend = self.family == AUTO
        names = () if is_blend else self.law.names
        for name in _Parameters.model_fields:
            if getattr(self, name) is not None and name not in names:
                hint = (
                    f"its parameters are {', '.join(names[:-1])}{' and ' if len(names) > 1 else ''}{names[-1]}"
                    if names
                    else "it uses each family's default priors"
                )
                families_with_it = " or ".join(f'"{family.name}"' for family in BUILT_IN if name in family.names)
                raise ValueError(
                    f"{name} is not a parameter of family {self.family!r}: {hint}. "
                    f"Leave it out, or set family = {families_with_it}"
                )
        if self.survival is not None and (is_blend or not self.law.from_two_points or any(map(self.stated, names))):
            raise ValueError("survival sets a Weibull's shape and scale, so leave out shape, scale and family")
        if self.survival_error_factor is not None and self.survival is None:
            raise ValueError("survival_error_factor needs survival")
        if not is_blend and self.law.is_fixed and self.data is not None:
            raise ValueError(f"family {self.family!r} takes a {names[0]} and no data")
        if not is_blend and self.law.is_fixed and self.stated(names[0]) is None and not self.borrows:
            raise ValueError(
                f"{names[0]} is missing. Give it as a key: family {self.family!r} takes a {names[0]} and no data"
            )
        if is_blend and self.data is None and not self.borrows:
            raise ValueError("family 'auto' is chosen by the data, so it needs a log")
        if self.pooling == "partial" and (self.data is None or self.data.group is None):
            raise ValueError("pooling = 'partial' needs group, the log's column that names each row's group")
        if self.at and (self.data is None or not self.data.covariates):
            raise ValueError("at states the values of covariates, so it needs covariates")
        return self

    @model_validator(mode="after")
    def _size_is_stated_once(self) -> Self:
        if not self.sizes:
            return self
        size = self.sizes[0]
        if self.family == AUTO or size not in self.law.log_sizes:
            families = " or ".join(f'"{family.name}"' for family in BUILT_IN if size in family.log_sizes)
            raise ValueError(
                f"{size} cannot be stated for family {self.family!r}. Leave it out, or set family = {families}"
            )
        others = [
            name for name in (self.law.time_parameter, "survival", *self.sizes[1:]) if self.stated(name) is not None
        ]
        if others:
            raise ValueError(f"{others[0]} and {size} would both say how long the life is. Keep one of them")
        return self

    @model_validator(mode="after")
    def _traits_fit_the_log(self) -> Self:
        for key in ("restoration", "kijima"):
            if getattr(self, key) is not None and self.data is not None and self.data.repair != "imperfect":
                raise ValueError(f'{key} describes an imperfect repair. Set repair = "imperfect", or leave {key} out')
        if self.kijima is not None and RESTORATION not in self.traits:
            raise ValueError("kijima says what a restoration acts on. Give restoration too, or leave kijima out")
        if self.frailty is False and self.frailty_variance is not None:
            raise ValueError("frailty is false, so there is no frailty_variance. Leave out one of the two")
        if self.traits and self.family != AUTO:
            name, law = self.traits[0].name, self.law
            if law.is_fixed or law.on_grid or name in law.names:
                raise ValueError(f'family {self.family!r} cannot have a {name}. Use family = "weibull"')
            if RESTORATION in self.traits and (law.onset or law.of_populations):
                raise ValueError(
                    f"family {self.family!r} says nothing of an asset that a repair makes a little younger. For early "
                    'failures and then wear, use family = "bathtub"'
                )
        return self
