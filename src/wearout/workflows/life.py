"""The public Life: a fitted distribution, with its part of result.json, its posterior for ArviZ and its charts."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from wearout.core.errors import InputError
from wearout.core.summary import Record, Summary, plain
from wearout.core.units import HOURS_IN, UNNAMED
from wearout.models.assets.register import AssetsInService
from wearout.models.description import diagnostics_of, exact_check_of, prior_in_words
from wearout.models.families.composite import Blend, leaves
from wearout.models.families.distribution import Distribution
from wearout.models.families.traits import RESTORATION
from wearout.models.fitted import Fit, Fitted, FittedBlend, FittedModes, standardised_observations
from wearout.models.posterior import Sampling

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from wearout.workflows.loo_pit import LooPit


@dataclass(frozen=True, eq=False, repr=False)
class Life(Fitted):
    """The distribution of a time to failure, a stay or a repair, with its uncertainty.

    Known parameters are a posterior of one draw. Methods take ages in `time_unit`, shaped (ages,) or (draws, ages),
    and return (draws, ages). A Life comes from `wo.fit`, `wo.load` or `Life.from_draws`.

    Attributes
    ----------
    family : str
    time_unit : str
    parameters : dict of Summary
        Each parameter's posterior mean, sd, median and credible interval.
    b10, mean_life : Summary
        The age by which a tenth have failed, and the mean life (MTTF), in `time_unit`.
    warnings : tuple of str
        What should be known before this life is used.

    Examples
    --------
    >>> Life.from_draws("weibull", shape=2, scale=100).survival([100]).round(3)
    array([[0.368]])
    """

    stored: Record | None = field(default=None, kw_only=True)  # its part of result.json, if it comes from a report

    @property
    def data(self) -> Record:
        """The log's `units`, `failures`, `exposure` in `time_unit`, and rows `skipped`."""
        return self._record["data"]

    @property
    def diagnostics(self) -> Record:
        """`ok`, and the worst `r_hat` and `ess`, the `divergences`, and each parameter's own figures."""
        return self._record["diagnostics"]

    @property
    def exact_check(self) -> Record:
        """`ok` (None where no exact posterior exists), the exact `parameters`, and each comparison with the draws."""
        return self._record["exact_check"]

    @property
    def borrowed(self) -> Record | None:
        """With a library or `learn_from`: the `source`, the `trust` in it, and its `weight` after the log."""
        return self._record.get("borrowed")

    @property
    def assets(self) -> Record | None:
        """With a frailty: each `asset`, worst first, with its mean `frailty`, `low`, `high` and `worse_probability`."""
        return self._record.get("assets")

    @property
    def trend(self) -> Record | None:
        """Of a history: the Crow-AMSAA `beta`, and the `current_mtbf` and `cumulative_mtbf` in `time_unit`."""
        return self._record.get("trend")

    @property
    def repairs_compared(self) -> Record | None:
        """Under imperfect repair: how well as new, as old, Kijima I and Kijima II each predict the log."""
        return self._record.get("repairs_compared")

    @cached_property
    def _record(self) -> Record:
        if self.stored is not None:
            return self.stored
        fit = self.fit or Fit()
        record: dict[str, object] = {
            "family": self.family,
            "data": self.totals._asdict(),
            "parameters": self.parameters,
            "priors": {name: prior_in_words(name, fit) for name in fit.priors.by_name},
            "default_priors": fit.priors.defaults,
            "b10": self.b10,
            "mean_life": self.mean_life,
            "wear_out_probability": self.wear_out_probability,
            "diagnostics": diagnostics_of(self),
            "exact_check": exact_check_of(self),
            "predictive_check": fit.criticism.predictive_check,
        }
        if fit.effects:
            record["conditions"] = fit.effects.conditions
            record["effects"] = {name: Summary.of(draws, self.credible) for name, draws in fit.effects.per_unit.items()}
        if (shares := self.failing_share()).min() < 1:
            record["failing_share"] = Summary.of(shares, self.credible)
        observed = fit.data.observations
        optional = {
            "modes" if self.modes else "families": self.parts,
            "borrowed": fit.borrowing and {key: getattr(fit.borrowing, key) for key in ("weight", "source", "trust")},
            "comparison": fit.criticism.family_scores,
            "alpha_prior_time_unit": fit.priors.time_unit,
            "kijima": self.trait(RESTORATION.name) is not None and self.kijima,
            "typical_size": observed.typical_size if observed and observed.size is not None else None,
            "trend": fit.histories.trend,
            "repairs_compared": fit.histories.repairs,
            "assets": fit.histories.frailties,
        }
        return Record.of(plain(record | {key: value for key, value in optional.items() if value}))

    def to_dict(self) -> dict[str, Any]:
        """The life as it stands in result.json."""
        return self._record.to_dict()

    @cached_property
    def idata(self) -> Any:
        """The posterior and all that goes with it, in the form that the installed ArviZ takes. See `to_idata`."""
        return self.to_idata()

    def to_idata(self, *, pointwise: bool | None = None) -> Any:
        """The posterior, the prior, their predictives, the sampler's statistics, the data and their log likelihood.

        Parameters
        ----------
        pointwise : bool, optional
            Whether to work out the log likelihood and the replicates, which have a value for each draw and asset. By
            default they are included for a log of up to 1,000 assets.

        Returns
        -------
        xarray.DataTree or arviz.InferenceData
            Whichever the installed ArviZ takes.

        Examples
        --------
        >>> fit("data/generator_fans.csv").to_idata(pointwise=True).log_likelihood  # doctest: +SKIP
        """
        from wearout.models.export.idata import inference_data

        return inference_data({"life": self}, pointwise=pointwise)

    def prior_predictive(self) -> "Life":
        """The life as its priors alone have it, before the log: to summarise, plot or hand to a decision.

        A default prior takes its time scale from the log. The families of a blend with proper priors share equally.

        Returns
        -------
        Life
            In the same `time_unit`.

        Examples
        --------
        >>> from wearout import fit
        >>> life = fit("data/generator_fans.csv", shape=2, scale="between 10000 and 40000, 90% sure", engine="exact")
        >>> round(life.prior_predictive().parameters["scale"].median, -2)
        20000.0
        """
        from wearout.models.export.prior_draws import PriorSampler

        if not any(leaf.fit and leaf.fit.priors.by_name for _, leaf in leaves(self)):
            raise InputError("prior_predictive: this life holds no priors. Fit it again with wo.fit or wo.run.")
        life = PriorSampler(self.size, Sampling().rng("prior predictive")).sample(self)[1]
        if life is None:
            raise InputError(
                "prior_predictive: needs a life table whose priors are all proper. State one for any that is improper, "
                "as the default for a rate is."
            )
        return as_life(life)

    def loo_pit(self) -> "LooPit":
        """A leave-one-out predictive check that respects censoring and late entry, in place of `az.loo_pit`.

        Returns
        -------
        LooPit
            With `values`, which are uniform if the model is right, a `p_value` and `plot()`.

        Examples
        --------
        >>> from wearout import fit
        >>> fit("data/generator_fans.csv", engine="exact").loo_pit().p_value > 0.05
        True
        """
        from wearout.workflows.loo_pit import LooPit

        return LooPit.of([self])

    def plot(self, name: str | None = None) -> "Figure":
        """A chart of the life, as a Matplotlib figure.

        Parameters
        ----------
        name : str, optional
            As in a report's figures/ folder, such as "hazard". By default, survival against the data.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> Life.from_draws("weibull", shape=2, scale=100).plot().savefig("survival.png")  # doctest: +SKIP
        """
        from wearout.reports.figures import figure_of
        from wearout.reports.life.sections import page

        return figure_of(page(self), name)

    def _repr_html_(self) -> str:
        from wearout.reports.html import fragment
        from wearout.reports.life.sections import page

        return fragment(page(self))

    def __repr__(self) -> str:
        medians = "".join(f", {name} {summary.median:.4g}" for name, summary in self.parameters.items())
        return f"<Life: {self.family}{medians}, in {self.time_unit}, {self.size:,} draws>"


@dataclass(frozen=True, eq=False, repr=False)
class _BlendedLife(FittedBlend, Life):
    """A Life under family = "auto"."""


@dataclass(frozen=True, eq=False, repr=False)
class _LifeOfModes(FittedModes, Life):
    """A Life with competing failure modes."""


def as_life(fitted: Fitted) -> Life:
    """The same life, and each of its parts, as a Life."""
    if isinstance(fitted, Life):
        return fitted
    values = {attribute.name: getattr(fitted, attribute.name) for attribute in fields(fitted)}
    if not fitted.parts:
        return Life(**values)
    values["members"] = {name: as_life(part) for name, part in fitted.parts.items()}
    return _BlendedLife(**values) if isinstance(fitted, Blend) else _LifeOfModes(**values)


def without_sampler_draws(life: Life) -> Life:
    """The life without the sampler's copy of its draws, to save memory: thousands of groups are held at once."""
    if life.fit and (alternative := life.fit.criticism.alternative):
        life = life.with_criticism(
            alternative=replace(alternative, life=without_sampler_draws(as_life(alternative.life)))
        )
    if life.fit and (borrowing := life.fit.borrowing) and borrowing.log_alone:
        log_alone = without_sampler_draws(as_life(borrowing.log_alone))
        life = life.with_fit(borrowing=replace(borrowing, log_alone=log_alone))
    if life.parts:
        return life.with_parts(without_sampler_draws)
    if life.fit is None or (posterior := life.fit.posterior) is None:
        return life
    stats = {name: values for name, values in posterior.sample_stats.items() if name == "diverging"}
    return life.with_fit(posterior=replace(posterior, draws={}, sample_stats=stats))


def share_sampler_statistics(life: Life, original: Life) -> None:
    """Give a life from `without_sampler_draws` the statistics of its original, which a pool's groups then share."""
    for (_, leaf), (_, source) in zip(leaves(life), leaves(original), strict=True):
        if leaf.fit and leaf.fit.posterior and source.fit and source.fit.posterior:
            leaf.fit.posterior.sample_stats.update(source.fit.posterior.sample_stats)


def assets_of(life: Distribution | None) -> AssetsInService:
    """The assets in the records that the life was fitted to. There are none if it had no such records."""
    if isinstance(life, Fitted) and life.fit and isinstance(life.fit.data.assets, AssetsInService):
        return life.fit.data.assets
    if not isinstance(life, Fitted) or life.fit is None or (history := life.fit.data.observations) is None:
        return AssetsInService()
    # Under imperfect repair the standardised ages are virtual ones, and a decision is made in real ages.
    ages = history if history.repair == "imperfect" else standardised_observations(life) or history
    return AssetsInService(
        history,
        life.fit.data.log,
        oldest_age=float(ages.last_seen.max()) if len(ages) and ages.shape != "totals" else None,
        pool_has_worn_out=any(leaf.fit and leaf.fit.data.pool_has_worn_out for _, leaf in leaves(life)),
    )


def in_time_unit(life: Life, time_unit: str, key: str) -> Life:
    """The life converted to that unit. `key` names it in an error."""
    if life.time_unit in (time_unit, UNNAMED):
        return replace(life, time_unit=time_unit)
    if not {life.time_unit, time_unit} <= HOURS_IN.keys():
        raise InputError(
            f"{key}: is in {life.time_unit}, which cannot be converted to {time_unit}. "
            "Give every life a time_unit of the same kind."
        )
    return replace(life.stretched(HOURS_IN[life.time_unit] / HOURS_IN[time_unit]), time_unit=time_unit)
