"""The base class of life distribution families. The study keys, flags, fits and reports are derived from it."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from types import SimpleNamespace
from typing import Any, ClassVar, Literal

from wearout.core.errors import InputError, suggestion
from wearout.core.lazy import np, special

Values = Mapping[str, Any]
PriorKeys = str | Mapping[str, Any]  # a prior as a study states it
FAMILIES: dict[str, "Family"] = {}

# The default prior of a scale is wide enough for the data to decide: 90% of its mass lies within a factor of 27
# of the log's own time scale.
SCALE_SIGMA = 2.0
LOG_B10_HAZARD = -2.2503673273124454  # the logarithm of the cumulative hazard at which a tenth have failed
_LOG_OLDEST = 690.0  # the logarithm of the greatest age that a float holds with room to spare


def lognormal(median: float, sigma: float = SCALE_SIGMA) -> PriorKeys:
    """A lognormal prior, as a study would state it."""
    return {"dist": "lognormal", "median": median, "sigma": sigma}


def _log_gamma_survival(shape: Any, log_x: Any) -> Any:
    x = np.exp(log_x)
    upper = special.gammaincc(shape, x)
    # Where the survival underflows, the first terms of its asymptotic series take over.
    asymptotic = (shape - 1) * log_x - x - special.gammaln(shape) - np.log1p(-(shape - 1) / (x + 1))
    return np.where(
        upper > 0.5, np.log1p(-special.gammainc(shape, x)), np.where(upper > 1e-290, np.log(upper), asymptotic)
    )


# The `math` namespace for NumPy. A family's formulas use only these names, so they also run on PyTensor's version.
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

    Parameters
    ----------
    name : str
        Its key in a study, and its name in the posterior.
    unit : {"time", "rate", None}
        "time" for an age, "rate" for a rate per unit of time, and None for a pure number.
    support : {"positive", "non-negative", "probability"}
    prior : str, mapping or callable, optional
        The default prior, as a study states one; or a function that gives it from the log's typical life. Without
        one, an age or a rate gets a wide prior about that life, a pure number one about 1, and a probability a
        flat one.
    start : float, optional
        Where searches begin: a pure number, or a multiple of the typical life or of its inverse.
    follows : {"life", "failures"}
        The time scale that its prior and start take: the typical life, or the typical age at failure.
    symbol : str
        Its usual letter, for reports.
    description : str
        The help of its flag.

    Examples
    --------
    >>> Parameter("scale", unit="time", symbol="η").guess(typical_life=500)
    500.0
    """

    name: str
    _: KW_ONLY
    unit: Literal["time", "rate", "rate to the shape", "rate to the exponent"] | None = None
    support: Literal["positive", "non-negative", "probability"] = "positive"
    prior: PriorKeys | Callable[[float], PriorKeys] | None = None
    start: float | None = None
    follows: Literal["life", "failures"] = "life"
    symbol: str = ""
    description: str = ""

    def guess(self, typical_life: float) -> float:
        """A rough value, from which searches start."""
        start = self.start or (0.5 if self.support == "probability" else 1.0)
        return start * typical_life if self.unit == "time" else start / typical_life if self.unit else start

    def default_prior(self, typical_life: float, *, declared: bool = True) -> PriorKeys:
        """The declared prior; or, if there is none or `declared` is false, the wide one, which is always proper."""
        if self.prior is not None and declared:
            return self.prior(typical_life) if callable(self.prior) else self.prior
        if self.support == "probability":
            return {"dist": "beta", "a": 1, "b": 1}
        return lognormal(self.guess(typical_life), SCALE_SIGMA if self.unit else 1.0)


class Family:
    """A distribution of positive times. Subclass it to fit a life of your own, and to use that in any decision.

    A subclass needs a `name`, its `parameters` and `cumulative_hazard`. The other methods are computed numerically from
    that one; override them with closed forms for speed and accuracy. Defining the class registers it.

    Attributes
    ----------
    name : str
        The value of the key `family` that selects it. It cannot be a built-in family's.
    parameters : tuple of Family.Parameter
        Ages are in the study's `time_unit`. Every parameter that carries that unit must say so, and at least one must.
    title : str
        Its name in reports; by default `name`.
    always_fails : bool
        Whether survival falls to 0. If this is not declared, it is found from the survival at a great age.
    memoryless : bool
        Whether the hazard is the same at every age.

    Examples
    --------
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
    power_law: ClassVar[bool] = False  # the cumulative hazard is exp(shape × (log_age - its `log_scale`))
    on_grid: ClassVar[bool] = False  # the shape takes only the values of a grid
    in_auto: ClassVar[bool] = False  # it is a candidate under family = "auto"
    from_two_points: ClassVar[bool] = False  # its parameters can be set from two points of the survival curve
    # S, if survival depends only on (age / scale)^(p^s), where p is the first parameter; otherwise 0.
    steepness: ClassVar[float] = 0.0
    # For "b10" and "mtbf", if they can be stated: a function of (values, math) that gives that age's logarithm when the
    # time parameter is 1.
    log_sizes: ClassVar[Mapping[str, Callable[[Values, Any], Any]]] = {}
    richer: ClassVar[bool] = False  # built on another family; its posterior and its cost curve can have several peaks
    ordered: ClassVar[tuple[str, str] | None] = None  # the prior is truncated so that the first is less than the second
    onset: ClassVar[str | None] = None  # the parameter that is the age before which nothing fails
    from_readings: ClassVar[bool] = False  # it is the life that wear implies, and no life table can name it
    of_populations: ClassVar[bool] = False  # a mix of kinds of asset; a repaired asset stays of its own kind

    Parameter = Parameter

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            return
        if cls.name == "auto" or (cls.name in FAMILIES and FAMILIES[cls.name].built_in):
            raise InputError(f"{cls.__name__}: the name {cls.name!r} is a built-in family's. Give it another.")
        parameters = getattr(cls, "parameters", None)
        if not isinstance(parameters, tuple | list) or not any(
            isinstance(parameter, Parameter) and parameter.unit for parameter in parameters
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
        """The parameters' names, in order."""
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def time_parameter(self) -> str:
        """The first parameter that carries the time unit."""
        return next(parameter.name for parameter in self.parameters if parameter.unit)

    def cumulative_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        """The cumulative hazard: minus the logarithm of survival.

        Compute it from its own formula, not from survival, so that it stays accurate far into the tail.

        Parameters
        ----------
        log_age : array or tensor
            Natural logarithms of ages in the study's `time_unit`. They broadcast against the values.
        values : mapping
            Each parameter's values, by name.
        math : namespace
            Has `exp`, `log`, `expm1`, `log1p`, `softplus`, `gammaln`, `minimum`, `maximum` and `where`. Write the
            formula with these, so that it serves both NumPy and PyTensor.

        Returns
        -------
        array or tensor
            In the broadcast shape of the ages and the values.
        """
        raise NotImplementedError

    def log_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        """The logarithm of the hazard per unit of time. By default, from a central difference of the cumulative hazard.

        Parameters
        ----------
        log_age : array or tensor
            Natural logarithms of ages in the study's `time_unit`. They broadcast against the values.
        values : mapping
            Each parameter's values, by name.
        math : namespace
            Has `exp`, `log`, `expm1`, `log1p`, `softplus`, `gammaln`, `minimum`, `maximum` and `where`. Write the
            formula with these, so that it serves both NumPy and PyTensor.

        Returns
        -------
        array or tensor
            In the broadcast shape of the ages and the values.
        """
        later, sooner = (self.cumulative_hazard(log_age + step, values, math) for step in (1e-5, -1e-5))
        return math.log((later - sooner) / 2e-5 + 1e-300) - log_age

    def age_at(self, cumulative_hazard: Any, values: Values) -> Any:
        """The inverse of the cumulative hazard. By default it is found by bisection.

        Parameters
        ----------
        cumulative_hazard : ndarray
            Values that broadcast against those of the parameters.
        values : mapping
            Each parameter's draws, by name.

        Returns
        -------
        ndarray
            Ages in `time_unit`; infinite where the value is never reached.
        """
        shape = np.broadcast_shapes(np.shape(cumulative_hazard), *map(np.shape, values.values()))
        log_age, step = np.zeros(shape), _LOG_OLDEST / 2
        while step > 1e-10:
            log_age += np.where(self.cumulative_hazard(log_age, values, NUMPY) < cumulative_hazard, step, -step)
            step /= 2
        return np.where(log_age > _LOG_OLDEST - 1, np.inf, np.exp(log_age))

    def failing_share(self, values: Values) -> Any:
        """The share of assets that ever fail.

        Parameters
        ----------
        values : mapping
            Each parameter's draws, by name.

        Returns
        -------
        ndarray
            A probability for each draw.
        """
        if self.always_fails:
            return np.ones_like(values[self.time_parameter])
        return np.nan_to_num(-np.expm1(-self.cumulative_hazard(np.float64(_LOG_OLDEST), values, NUMPY)), nan=1.0)

    def mean(self, values: Values) -> Any:
        """The mean life. By default, from a numerical integral of survival.

        Parameters
        ----------
        values : mapping
            Each parameter's draws, by name.

        Returns
        -------
        ndarray
            A time in `time_unit` for each draw; infinite where the tail is that heavy.
        """
        columns = {name: draws[:, None] for name, draws in values.items()}
        first, last = np.log(np.clip(self.age_at(np.array([1e-7, 36.0]), columns), 1e-300, 1e300)).T
        log_ages, step = np.linspace(first, last, 400, axis=1), (last - first) / 399
        # The trapezoid rule in the logarithm of age, continued down to age 0, where survival is 1.
        integrand = np.exp(log_ages - self.cumulative_hazard(log_ages, columns, NUMPY))
        mean = step * (integrand.sum(axis=1) + np.exp(first) / np.expm1(step))
        return np.where(integrand[:, -1] < 1e-3 * integrand.max(axis=1), mean, np.inf)

    def final_hazard(self, values: Values) -> Any:
        """The limit of the hazard at great age.

        Parameters
        ----------
        values : mapping
            Each parameter's draws, by name.

        Returns
        -------
        ndarray
            A rate per `time_unit` for each draw, which may be 0 or infinite.
        """
        log_ages = np.log(np.minimum(self.age_at(np.float64(200.0), values), 1e290))
        log_hazard_near, log_hazard_far = (
            self.log_hazard(log_ages + log_age_step, values, NUMPY) for log_age_step in (2.0, 4.0)
        )
        return np.where(
            log_hazard_far - log_hazard_near < -0.01,
            0.0,
            np.where(log_hazard_far - log_hazard_near < 0.01, np.exp(log_hazard_far), np.inf),
        )

    def wears_out(self, values: Values) -> Any:
        """Whether the hazard rises between the ages by which 10% and 50% of the assets that ever fail have failed.

        Parameters
        ----------
        values : mapping
            Each parameter's draws, by name.

        Returns
        -------
        ndarray of bool
            One for each draw.
        """
        share = self.failing_share(values)
        ages = (np.maximum(self.age_at(-np.log1p(-level * share), values), 1e-300) for level in (0.1, 0.5))
        early_hazard, later_hazard = (np.exp(self.log_hazard(np.log(age), values, NUMPY)) for age in ages)
        return (later_hazard > early_hazard * (1 + 1e-9)) | np.isinf(later_hazard)

    def populations(self, values: Values) -> "list[tuple[Any, Family, Values]]":
        """The kinds of asset that the life is a mixture of. By default there is one.

        Parameters
        ----------
        values : mapping
            Each parameter's draws, by name.

        Returns
        -------
        list of tuple
            The share, the family and the parameters of each kind that can fail.
        """
        return [(1.0, self, values)]

    def stretched(self, values: Values, factor: Any) -> dict[str, Any]:
        """The parameters of a life that is `factor` times as long. By default they follow from the declared units.

        Parameters
        ----------
        values : mapping
            Each parameter's draws, by name.
        factor : float or ndarray
            One factor, or one for each draw.

        Returns
        -------
        dict
            The new draws, by name.
        """
        units = {parameter.name: parameter.unit for parameter in self.parameters}
        return {
            name: value * factor if units.get(name) == "time" else value / factor if units.get(name) else value
            for name, value in values.items()
        }


def family_named(family: "str | type[Family]") -> Family:
    """The family that a user has named, or given as a class."""
    name = getattr(family, "name", family)
    if not isinstance(name, str) or name not in FAMILIES:
        raise InputError(
            f"Unknown family {name!r}. {suggestion(str(name), FAMILIES)} One of your own must be defined first."
        )
    return FAMILIES[name]
