"""The simplified formulas for average PFD in IEC 61508-6, Annex B."""

import math

import numpy as np

from wearout.core.summary import Array
from wearout.decisions.proof_test.function import SafetyFunction, Subsystem
from wearout.models.families.distribution import quietly


def _subsystem_pfd(part: Subsystem, rate: Array, interval: Array, span: Array) -> Array:
    diagnosed, repair, covered = part.diagnostic_coverage, part.repair_time, part.proof_test_coverage
    partial = np.minimum(part.partial_coverage, covered)
    interval = np.minimum(interval, span)
    partial_wait = interval if part.partial_interval is None else np.minimum(part.partial_interval, interval)
    wait = partial * partial_wait + (covered - partial) * interval + (1 - covered) * span

    def down_time(order: int) -> Array:
        return np.asarray((1 - diagnosed) * (wait / order + repair) + diagnosed * repair)

    if part.needed == part.channels:
        return part.channels * rate * down_time(2)
    detected, hidden, faults = diagnosed * rate, (1 - diagnosed) * rate, part.channels - part.needed + 1
    independent_rate = (1 - part.effective_common_cause_detected) * detected + (1 - part.common_cause) * hidden
    common_cause = part.effective_common_cause_detected * detected * repair + part.common_cause * hidden * (
        wait / 2 + repair
    )
    too_many_failed = math.prod(
        (independent_rate * down_time(order) for order in range(2, faults + 2)), start=np.ones(1)
    )
    return np.asarray(float(math.perm(part.channels, faults)) * too_many_failed + common_cause)


@quietly
def pfd_iec(function: SafetyFunction, common: float, rates: Array) -> Array:
    """Each subsystem's PFD, shaped (subsystem, draw), which the standard adds up. `rates` are mean failure rates."""
    pfds = []
    for part, rate in zip(function.subsystems, rates, strict=True):
        interval = np.array([part.tested_every(common)])
        span = function.overhaul if function.overhaul is not None else np.array([function.service_life or interval[0]])
        pfds.append(np.broadcast_to(_subsystem_pfd(part, rate, interval, span), rate.shape))
    return np.array(pfds)
