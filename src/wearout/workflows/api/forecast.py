"""`wo.forecast`."""

from datetime import date
from typing import Any

from wearout.core.progress import shown_if_slow
from wearout.decisions.forecast.advice import Forecast
from wearout.decisions.forecast.spec import ForecastSpec
from wearout.models.posterior import DEFAULT_SEED
from wearout.workflows.api.on_log import advice_on_log
from wearout.workflows.life import Life


@shown_if_slow()
def forecast(
    life: Life,
    *,
    horizon: float | str,
    period: float | str | None = None,
    service_level: float = 0.95,
    replaced: bool | None = None,
    backtest_from: date | float | str | None = None,
    top: int | None = None,
    credible: float | None = None,
    seed: int = DEFAULT_SEED,
) -> Forecast:
    """The failures to expect of the log's running assets: in all, by period and by asset.

    Parameters
    ----------
    life : Life
        From `fit`, with its log.
    horizon : float or str
        How far ahead to look, in the life's `time_unit` or as text such as "2 years".
    period : float or str, optional
        The length of each period, likewise. By default it is a round number.
    service_level : float, default 0.95
        The probability that the spares last the horizon.
    replaced : bool, optional
        Whether a new asset replaces each that fails. A history's `repair` says so.
    backtest_from : date or float or str, optional
        A date or a meter reading. The life is fitted again to what was known before it, and scored on what followed.
        For a log with groups, use `run`.
    top : int, optional
        How many of the worst assets the backtest looks at; by default a tenth.
    credible : float, optional
        The probability within each interval; by default the life's.
    seed : int, default 2014
        Sets the simulation.

    Returns
    -------
    Forecast
        The `failures`, the `spares` to hold, and both by period and by asset.

    Examples
    --------
    >>> from wearout import fit
    >>> fans = fit("data/generator_fans.csv", time="hours", event="status", engine="exact")
    >>> round(forecast(fans, horizon=2000).failures.mean)
    4
    """
    keys: dict[str, Any] = {name: value for name, value in locals().items() if name in ForecastSpec.model_fields}
    advice: Forecast = advice_on_log("forecast", life, keys, credible, seed)
    return advice
