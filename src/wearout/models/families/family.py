"""What a family of lives declares. Schema, flags, fits and reports read this, and never ask for a family's name."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from types import SimpleNamespace
from typing import Any, ClassVar, Literal

from wearout.core.errors import InputError, suggestion
from wearout.core.lazy import np, special

Values = Mapping[str, Any]
PriorKeys = str | Mapping[str, Any]  # a prior as a study states it
FAMILIES: dict[str, "Family"] = {}

# Wide enough for the data to decide: 90% of the mass lies within a factor of 27 of the log's own time scale.
SCALE_SIGMA = 2.0
_OLDEST = 690.0  # the log of the greatest age that a float holds with room to spare


def lognormal(median: float, sigma: float = SCALE_SIGMA) -> PriorKeys:
    return {"dist": "lognormal", "median": median, "sigma": sigma}


def _log_gamma_survival(shape: Any, log_x: Any) -> Any:
    x = np.exp(log_x)
    upper = special.gammaincc(shape, x)
    # Where the survival underflows, the first terms of its asymptotic series take over.
    far = (shape - 1) * log_x - x - special.gammaln(shape) - np.log1p(-(shape - 1) / (x + 1))
    return np.where(upper > 0.5, np.log1p(-special.gammainc(shape, x)), np.where(upper > 1e-290, np.log(upper), far))


# Families write their formulas once, against these names. models.inference.tensor_math has the same for PyTensor.
NUMPY = SimpleNamespace(
    exp=lambda x: np.exp(x),
    log=lambda x: np.log(x),
    expm1=lambda x: np.expm1(x),
    log1p=lambda x: np.log1p(x),
    where=lambda test, yes, no: np.where(test, yes, no),
    minimum=lambda a, b: np.minimum(a, b),
    maximum=lambda a, b: np.maximum(a, b),
    gammaln=lambda x: special.gammaln(x),
    softplus=lambda x: np.logaddexp(0, x),
    run_sums=lambda values, run, starts: np.add.reduceat(values, starts, axis=-1),
    log_normal_survival=lambda z: special.log_ndtr(-z),
    log_gamma_survival=_log_gamma_survival,
)


@dataclass(frozen=True)
class Parameter:
    """One parameter of a family.

    Args:
        name: Its key in a study, and its name in the posterior.
        unit: "time" for an age, "rate" for one per unit of time, and None for a pure number.
        support: "positive", "non-negative" or "probability".
        prior: The default prior, as a study states one; or a function that gives it from the log's typical life.
            Without one, an age or a rate gets a wide prior about that life, a pure number one about 1, and a
            probability a flat one.
        start: Where searches begin: a pure number, or a multiple of the typical life or of its inverse.
        follows: Whose time scale its prior and start take: the typical "life", or the typical age of the "failures".
        symbol: Its usual letter, for reports.
        description: The help of its flag.
    """

    name: str
    _: KW_ONLY
    unit: Literal["time", "rate", "rate to the shape"] | None = None
    support: Literal["positive", "non-negative", "probability"] = "positive"
    prior: PriorKeys | Callable[[float], PriorKeys] | None = None
    start: float | None = None
    follows: Literal["life", "failures"] = "life"
    symbol: str = ""
    description: str = ""

    def guess(self, typical_life: float) -> float:
        start = self.start or (0.5 if self.support == "probability" else 1.0)
        return start * typical_life if self.unit == "time" else start / typical_life if self.unit else start

    def default_prior(self, typical_life: float, *, own: bool = True) -> PriorKeys:
        """The declared prior, or without `own` the wide one, which is always proper."""
        if self.prior is not None and own:
            return self.prior(typical_life) if callable(self.prior) else self.prior
        if self.support == "probability":
            return {"dist": "beta", "a": 1, "b": 1}
        return lognormal(self.guess(typical_life), SCALE_SIGMA if self.unit else 1.0)


class Family:
    """A distribution of positive times. Subclass it to fit a life of your own, and to use that in any decision.

    A subclass needs a `name`, its `parameters` and `cumulative_hazard`. All else is worked out numerically, unless it
    is overridden. Ages are in the study's `time_unit`, and every parameter that carries that unit must say so.

    >>> class Gompertz(Family):
    ...     name = "gompertz"
    ...     parameters = (Family.Parameter("level", prior="between 0.01 and 1"), Family.Parameter("rise", unit="rate"))
    ...
    ...     def cumulative_hazard(self, log_age, values, math):
    ...         return values["level"] * math.expm1(values["rise"] * math.exp(log_age))
    >>> import wearout as wo
    >>> wo.Life.from_draws(Gompertz, level=1, rise=0.01).mean().round(1)
    array([59.6])
    """

    built_in = False
    name: ClassVar[str]
    parameters: ClassVar[tuple[Parameter, ...]]
    title: ClassVar[str] = ""  # for reports, if not its name
    always_fails: ClassVar[bool] = False  # if not declared, it is found from the survival at great age
    memoryless: ClassVar[bool] = False  # the hazard is the same at every age
    is_fixed: ClassVar[bool] = False  # the time does not vary, so it has no density and cannot be fitted
    conjugate: ClassVar[bool] = False  # the cumulative hazard is the time parameter times a power of age
    power_law: ClassVar[bool] = False  # the cumulative hazard is exp(shape × (log age - its `log_scale`))
    on_grid: ClassVar[bool] = False  # the shape takes only the values of a grid
    in_auto: ClassVar[bool] = False
    from_two_points: ClassVar[bool] = False  # two judgements of survival can set it
    steepness: ClassVar[float] = 0.0  # the power of its first parameter by which log age is scaled, if there is one
    richer: ClassVar[bool] = False  # built on another family; its posterior and its cost curve can have several peaks
    ordered: ClassVar[tuple[str, str] | None] = None  # the prior is cut so that the first is less than the second
    onset: ClassVar[str | None] = None  # the parameter that is the age before which nothing fails
    of_populations: ClassVar[bool] = False  # units differ from the start, so a repaired one is not a typical one

    Parameter = Parameter

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            return
        if cls.name == "auto" or (cls.name in FAMILIES and FAMILIES[cls.name].built_in):
            raise InputError(f"{cls.__name__}: the name {cls.name!r} is a built-in family's. Give it another.")
        declared = getattr(cls, "parameters", None)
        if not isinstance(declared, tuple | list) or not any(
            isinstance(each, Parameter) and each.unit for each in declared
        ):
            raise InputError(
                f'{cls.__name__}: needs parameters, one of them with a unit, as in (Family.Parameter("scale", '
                'unit="time"),).'
            )
        if cls.cumulative_hazard is Family.cumulative_hazard:
            raise InputError(f"{cls.__name__}: needs a method cumulative_hazard(self, log_age, values, math).")
        FAMILIES[cls.name] = cls()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.parameters)

    @property
    def time_parameter(self) -> str:
        """The first parameter that carries the time unit."""
        return next(each.name for each in self.parameters if each.unit)

    def cumulative_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        """Minus the log of survival, from its own formula, so that it is right far into the tail.

        Args:
            log_age: The logs of ages, which broadcast against the values.
            values: Each parameter's values, by name.
            math: Has `exp`, `log`, `expm1`, `log1p`, `softplus`, `gammaln`, `minimum`, `maximum` and `where`, for
                NumPy or for PyTensor.
        """
        raise NotImplementedError

    def log_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        """The log of the failure rate per unit of time, with the arguments of `cumulative_hazard`."""
        later, sooner = (self.cumulative_hazard(log_age + step, values, math) for step in (1e-5, -1e-5))
        return math.log((later - sooner) / 2e-5 + 1e-300) - log_age

    def age_at(self, cumulative_hazard: Any, values: Values) -> Any:
        """The inverse of the cumulative hazard; infinite where it is never reached."""
        shape = np.broadcast_shapes(np.shape(cumulative_hazard), *map(np.shape, values.values()))
        log_age, step = np.zeros(shape), _OLDEST / 2
        while step > 1e-10:
            log_age += np.where(self.cumulative_hazard(log_age, values, NUMPY) < cumulative_hazard, step, -step)
            step /= 2
        return np.where(log_age > _OLDEST - 1, np.inf, np.exp(log_age))

    def failing_share(self, values: Values) -> Any:
        """The share of units that ever fail."""
        if self.always_fails:
            return np.ones_like(values[self.time_parameter])
        return np.nan_to_num(-np.expm1(-self.cumulative_hazard(np.float64(_OLDEST), values, NUMPY)), nan=1.0)

    def mean(self, values: Values) -> Any:
        columns = {name: each[:, None] for name, each in values.items()}
        first, last = np.log(np.clip(self.age_at(np.array([1e-7, 36.0]), columns), 1e-300, 1e300)).T
        logs, step = np.linspace(first, last, 400, axis=1), (last - first) / 399
        # The trapezoid rule in log age, carried on to age 0, where survival is 1.
        working = np.exp(logs - self.cumulative_hazard(logs, columns, NUMPY))
        mean = step * (working.sum(axis=1) + np.exp(first) / np.expm1(step))
        return np.where(working[:, -1] < 1e-3 * working.max(axis=1), mean, np.inf)

    def final_hazard(self, values: Values) -> Any:
        """The limit of the hazard at great age."""
        logs = np.log(np.minimum(self.age_at(np.float64(200.0), values), 1e290))
        near, far = (self.log_hazard(logs + beyond, values, NUMPY) for beyond in (2.0, 4.0))
        return np.where(far - near < -0.01, 0.0, np.where(far - near < 0.01, np.exp(far), np.inf))

    def wears_out(self, values: Values) -> Any:
        """Whether the hazard rises from when a tenth to when half of those that ever fail have done so."""
        share = self.failing_share(values)
        ages = (np.maximum(self.age_at(-np.log1p(-level * share), values), 1e-300) for level in (0.1, 0.5))
        early, later = (np.exp(self.log_hazard(np.log(age), values, NUMPY)) for age in ages)
        return (later > early * (1 + 1e-9)) | np.isinf(later)

    def populations(self, values: Values) -> "list[tuple[Any, Family, Values]]":
        """The share, family and parameters of each kind of unit that can fail."""
        return [(1.0, self, values)]

    def stretched(self, values: Values, factor: Any) -> dict[str, Any]:
        """The parameters of a life that is `factor` times as long."""
        units = {each.name: each.unit for each in self.parameters}
        return {
            k: v * factor if units.get(k) == "time" else v / factor if units.get(k) else v for k, v in values.items()
        }


def family_named(family: "str | type[Family]") -> Family:
    """The family that a user has named, or given as a class."""
    name = getattr(family, "name", family)
    if not isinstance(name, str) or name not in FAMILIES:
        raise InputError(
            f"Unknown family {name!r}. {suggestion(str(name), FAMILIES)} One of your own must be defined first."
        )
    return FAMILIES[name]
