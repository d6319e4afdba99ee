"""`wo.priorities`."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from wearout.core.progress import shown_if_slow
from wearout.decisions.priorities.advice import Priorities
from wearout.decisions.priorities.spec import PrioritiesSpec
from wearout.models.posterior import DEFAULT_SEED
from wearout.workflows.api.on_log import advice_on_log
from wearout.workflows.life import Life


@shown_if_slow()
def priorities(
    life: Life,
    *,
    horizon: float | str,
    budget: float | None = None,
    fixed_cost: float = 0.0,
    cost_by_size: float = 0.0,
    replace_with: Life | Mapping[str, Any] | str | None = None,
    consequence: str | None = None,
    default_consequence: float | None = None,
    columns: Sequence[str] | None = None,
    backtest_from: date | float | str | None = None,
    credible: float | None = None,
    seed: int = DEFAULT_SEED,
) -> Priorities:
    """The log's assets in service by the failures that replacing each avoids for the money, and what a budget buys.

    Parameters
    ----------
    life : Life
        From `fit`, with its log. To spend one budget on several groups, use `run`.
    horizon : float or str
        How far ahead to count failures, in the life's `time_unit` or as text such as "5 years".
    budget : float, optional
        The money to spend now. Without it, every asset whose replacement does any good is chosen.
    fixed_cost : float, default 0.0
        The cost of replacing one asset, whatever its size, in the budget's currency.
    cost_by_size : float, default 0.0
        The further cost for each unit of the log's `size`, such as a metre.
    replace_with : Life or dict or str, optional
        What a replacement is, if not like the old asset: conditions such as `{"Material": "PVC"}`, a Life or a life
        table.
    consequence : str, optional
        A column of the register or the log, by which each asset's failures are weighted.
    default_consequence : float, optional
        The consequence of an asset whose cell is empty or negative.
    columns : list of str, optional
        Further columns of the register or the log to show in the list.
    backtest_from : date or float or str, optional
        A date or a meter reading. The budget is also spent on what was known before it, and judged by what followed.
    credible : float, optional
        The probability within each interval; by default the life's.
    seed : int, default 2014
        Sets the simulation.

    Returns
    -------
    Priorities
        The ranked `assets`, the `spend`, and the `failures_avoided`.

    Examples
    --------
    >>> from wearout import fit
    >>> fans = fit("data/generator_fans.csv", time="hours", event="status", shape=2, engine="exact")
    >>> priorities(fans, horizon=2000, budget=1050, fixed_cost=100).spend
    1000.0
    """
    keys = {name: value for name, value in locals().items() if name in PrioritiesSpec.model_fields}
    advice: Priorities = advice_on_log("priorities", life, keys, credible, seed)
    return advice
