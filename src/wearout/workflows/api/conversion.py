"""Lives that come from Python in units of their own."""

from dataclasses import replace

from wearout.core.errors import InputError
from wearout.core.units import HOURS_IN, UNNAMED
from wearout.workflows.life import Life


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
