"""Simulates wear that is read at a fixed interval, and replaced at an alarm. Importing this module loads Numba.

Each path's time to the limit is drawn first, so that every interval and alarm meets the same failures. Given that time,
the wear still left is the length of a three-dimensional Brownian bridge, which is drawn at the inspections alone. So no
crossing between two readings is missed.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from wearout.core.checkpoints import checkpoint
from wearout.core.compiled import compiled
from wearout.core.summary import Array
from wearout.models.processes.delay_time import MonitoredCycle
from wearout.models.wear.process import WearProcess, passage_clock

_NOISE = 2**20  # normal numbers, of which each path reads its own stretch
_MOST_INSPECTIONS = 100_000  # of one path, which then counts as replaced


@compiled
def _follow(
    margin: Array, passage: Array, scatter: Array, noise: Array, offsets: Array, interval: float, alarms: Array
) -> Array:
    """The mean failures, inspections and length of a cycle, shaped (3, draws, alarms).

    `alarms` are the wear left at each alarm, from most to least. `scatter` has each draw's wander, reading error and
    exponent.
    """
    means = np.zeros((3, margin.shape[0], len(alarms)))
    for draw in range(margin.shape[0]):
        wander, reading_error, exponent = scatter[draw]
        # Each path adds to a range of alarms at a time, so these hold the differences from one alarm to the next.
        changes = np.zeros((3, len(alarms) + 1))
        for path in range(margin.shape[1]):
            end, left, across, above = passage[draw, path], margin[draw, path], 0.0, 0.0
            clock, inspections, raised, at = 0.0, 0, 0, int(offsets[draw, path])
            while raised < len(alarms):
                age = (inspections + 1) * interval
                next_clock = age if exponent == 1 else age**exponent
                if next_clock >= end:
                    changes[0, raised] += 1
                    changes[1, raised] += inspections
                    changes[2, raised] += end ** (1 / exponent)
                    break
                kept = (end - next_clock) / (end - clock)
                spread, at = wander * math.sqrt((next_clock - clock) * kept), (at + 4) % (len(noise) - 4)
                left = left * kept + spread * noise[at]
                across, above = across * kept + spread * noise[at + 1], above * kept + spread * noise[at + 2]
                read_as_left = math.sqrt(left * left + across * across + above * above) + reading_error * noise[at + 3]
                clock, inspections, first = next_clock, inspections + 1, raised
                while raised < len(alarms) and (read_as_left <= alarms[raised] or inspections >= _MOST_INSPECTIONS):
                    raised += 1
                if raised > first:
                    changes[1, first] += inspections
                    changes[1, raised] -= inspections
                    changes[2, first] += age
                    changes[2, raised] -= age
        for quantity in range(3):
            total = 0.0
            for alarm in range(len(alarms)):
                total += changes[quantity, alarm]
                means[quantity, draw, alarm] = total / margin.shape[1]
    return means


@dataclass(frozen=True, eq=False)
class SimulatedWear:
    """New assets' paths for each draw of a process, on which any interval and alarm can be tried."""

    margin: Array  # shaped (draws, paths), as are passage and offsets
    passage: Array
    offsets: Array
    scatter: Array
    noise: Array

    @classmethod
    def of(cls, process: WearProcess, paths: int, rng: np.random.Generator) -> "SimulatedWear":
        draws = {name: values[:, None] for name, values in process.draws.items()}
        shape = len(process.margin), paths
        # The fastest paths decide the failures, so the rates are spread evenly over their distribution.
        scores = special.ndtri((np.arange(paths) + rng.uniform(1e-9, 1 - 1e-9, shape)) / paths)
        margin = np.maximum(process.margin[:, None] - draws["start_spread"] * rng.standard_normal(shape), 0)
        passage = passage_clock(margin, draws["rate"] * np.exp(draws["rate_spread"] * scores), draws["wander"], rng)
        scatter = np.column_stack([draws["wander"], draws["reading_error"], process.exponent])
        return cls(
            margin, passage, rng.integers(_NOISE, size=shape).astype(float), scatter, rng.standard_normal(_NOISE)
        )

    def cycle(self, interval: float, alarms: Array) -> MonitoredCycle:
        """The cycle's means, shaped (draws, alarms). `alarms` are the wear left at each, from most to least."""
        checkpoint()
        return MonitoredCycle(
            *_follow(self.margin, self.passage, self.scatter, self.noise, self.offsets, float(interval), alarms)
        )
