"""Simulates a station from one failure or repair to the next. Importing this module loads Numba.

System failures are rare, so a path that reaches a new number of failed units is split into copies, each with a share
of its weight. All but one end when they fall back below that number. That is the RESTART method of Villén-Altamirano
and Villén-Altamirano (1991), which is unbiased for any numbers of copies.
"""

from typing import Any

import numpy as np

from wearout.core.compiled import compiled
from wearout.core.summary import Array

# Each time is a table of its logarithm, at these even steps in the logarithm of its cumulative hazard.
_LOWEST, _HIGHEST, _NODES = -21.0, 3.3, 244
HAZARDS = np.exp(np.linspace(_LOWEST, _HIGHEST, _NODES))
_STEP = (_HIGHEST - _LOWEST) / (_NODES - 1)

# The columns of the totals. All but the first and the last two are weighted.
TIME, TIME_DOWN, OUTPUT_LOST, REPAIRS, STOPS, STOPS_SEEN, EVENTS = range(7)
_LIFE, _FIRST_REPAIR, _INSTRUCTION = 0, 1, 2  # rows of the tables; the second repair follows
_IDLE = -1
_START, _END, _KIND = 0, 1, 2  # rows of the clocks, which have a column for each running unit and each crew


@compiled
def _time_at(table: Array, hazard: float) -> float:
    position = (np.log(hazard) - _LOWEST) / _STEP
    node = min(max(int(position), 0), _NODES - 2)
    return float(np.exp(table[node] + (position - node) * (table[node + 1] - table[node])))


@compiled
def _hazard_at(table: Array, age: float) -> float:
    log_age = np.log(max(age, 1e-300))
    if log_age <= table[0]:
        return 0.0
    node, above = 0, _NODES - 1
    while above - node > 1:
        middle = (node + above) // 2
        node, above = (middle, above) if table[middle] < log_age else (node, middle)
    share = (log_age - table[node]) / max(table[node + 1] - table[node], 1e-12)
    return float(np.exp(_LOWEST + _STEP * (node + min(share, 1e3))))


@compiled
def _begin(clocks: Array, slot: int, kind: int, now: float, tables: Array, rng: Any) -> None:
    clocks[_START, slot], clocks[_KIND, slot] = now, kind
    clocks[_END, slot] = np.inf if kind == _IDLE else now + _time_at(tables[kind], rng.standard_exponential() + 1e-300)


@compiled
def _draw_ends_again(clocks: Array, now: float, tables: Array, rng: Any) -> None:
    """Give a copy its own future, given how long each unit has run and each repair has taken."""
    for slot in range(clocks.shape[1]):
        kind = int(clocks[_KIND, slot])
        if kind != _IDLE:
            hazard = _hazard_at(tables[kind], now - clocks[_START, slot]) + rng.standard_exponential() + 1e-300
            clocks[_END, slot] = max(clocks[_START, slot] + _time_at(tables[kind], hazard), now)


@compiled
def _fill_idle_slots(clocks: Array, needed: int, units: int, failed: int, now: float, tables: Array, rng: Any) -> None:
    """Start units until enough run or none is left, and give idle crews the units in the queue."""
    to_start, queued = min(needed, units - failed), failed
    for slot in range(clocks.shape[1]):
        if clocks[_KIND, slot] == _LIFE:
            to_start -= 1
        elif clocks[_KIND, slot] != _IDLE:
            queued -= 1
    for slot in range(clocks.shape[1]):
        if clocks[_KIND, slot] == _IDLE and slot < needed and to_start > 0:
            _begin(clocks, slot, _LIFE, now, tables, rng)
            to_start -= 1
        elif clocks[_KIND, slot] == _IDLE and slot >= needed and queued > 0:
            _begin(clocks, slot, _FIRST_REPAIR, now, tables, rng)
            queued -= 1


@compiled
def _follow(
    layout: Any,
    tables: Array,
    chances: Array,
    copies: Any,
    failures: int,
    restarts: bool,
    rng: Any,
    totals: Array,
    entries: Array,
) -> None:
    """One station, for this many failures of the unsplit path. `entries` gets the weight that reaches each level."""
    units, needed, crews = layout
    unaided, start_failure = chances
    down_at = units - needed + 1
    weights = 1 / np.cumprod(copies.astype(np.float64))
    clocks = np.full((3, needed + crews), np.inf)
    clocks[_KIND] = _IDLE
    # For each level at which copies wait: the state, how many are left, and the level below which the last one ends.
    saved_clocks, saved_now = np.empty((units + 1, 3, needed + crews)), np.empty(units + 1)
    saved_failed, copies_left, last_floor = np.zeros((3, units + 1), np.int64)
    now, failed, level, floor = 0.0, 0, 0, 0
    # Units that start together also fail together at first, so the long run begins after some lives of each.
    warming_up = 0 if restarts else 12 * needed
    _fill_idle_slots(clocks, needed, units, failed, now, tables, rng)
    while failures > 0 or floor > 0 or level < failed:
        if warming_up > 0:
            level = failed
        if level < failed or failed < floor:
            if failed < floor:
                level = floor
            else:
                level += 1
                entries[level] += weights[level - 1]
                if copies[level] == 1:
                    continue
                saved_clocks[level], saved_now[level], saved_failed[level] = clocks, now, failed
                copies_left[level], last_floor[level] = copies[level], floor
            copies_left[level] -= 1
            clocks[:], now, failed = saved_clocks[level], saved_now[level], saved_failed[level]
            floor = level if copies_left[level] else last_floor[level]
            _draw_ends_again(clocks, now, tables, rng)
            continue

        slot = int(np.argmin(clocks[_END]))
        kind, wait, weight = int(clocks[_KIND, slot]), clocks[_END, slot] - now, weights[level]
        now += wait
        totals[EVENTS] += 1
        if warming_up == 0:
            totals[TIME] += wait if floor == 0 else 0.0
            if failed >= down_at:
                totals[TIME_DOWN] += weight * wait
                totals[OUTPUT_LOST] += weight * wait * (failed - down_at + 1) / needed
        if kind == _INSTRUCTION or (kind == _FIRST_REPAIR and len(tables) > 2 and rng.random() >= unaided):
            _begin(clocks, slot, kind + 1, now, tables, rng)
            continue
        _begin(clocks, slot, _IDLE, now, tables, rng)
        if kind == _LIFE:
            was_up = failed < down_at
            failed += 1
            while failed < down_at and rng.random() < start_failure:
                failed += 1
            if warming_up > 0:
                warming_up -= 1
                level = failed
            else:
                failures -= 1 if floor == 0 else 0
                if was_up and failed >= down_at:
                    totals[STOPS] += weight
                    totals[STOPS_SEEN] += 1
            if restarts and failed >= down_at:
                entries[level + 1 : down_at + 1] += weight
                failed, clocks[_KIND], clocks[_END] = 0, _IDLE, np.inf
        else:
            failed -= 1
            totals[REPAIRS] += weight if warming_up == 0 else 0.0
        level = min(level, failed)
        _fill_idle_slots(clocks, needed, units, failed, now, tables, rng)
        if totals[EVENTS] > 3e6:  # an extreme draw, whose copies multiply without end
            totals[TIME] = np.nan
            return


@compiled
def simulate(layout: Any, tables: Array, chances: Array, copies: Any, failures: int, restarts: bool, rng: Any) -> Any:
    """The totals of one run for each draw, and the weight that reached each number of failed units.

    `tables` is shaped (draws, times, nodes). `chances` has each draw's unaided and start_failure, and `copies` its
    number of copies at each number of failed units. With `restarts`, a system failure makes every unit new.
    """
    totals, entries = np.zeros((len(tables), 7)), np.zeros(copies.shape)
    for draw in range(len(tables)):
        _follow(layout, tables[draw], chances[draw], copies[draw], failures, restarts, rng, totals[draw], entries[draw])
    return totals, entries
