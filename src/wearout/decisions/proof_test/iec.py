"""The simplified formulas for average PFD in IEC 61508-6, Annex B."""

import math

import numpy as np

from wearout.core.summary import Array
from wearout.decisions.proof_test.function import SafetyFunction, Subsystem
from wearout.models.families.distribution import quietly


def _subsystem_pfd(subsystem: Subsystem, rate: Array, interval: Array, span: Array) -> Array:
    diagnostic_coverage, repair_time, proof_coverage = (
        subsystem.diagnostic_coverage,
        subsystem.repair_time,
        subsystem.proof_test_coverage,
    )
    partial_coverage = np.minimum(subsystem.partial_coverage, proof_coverage)
    interval = np.minimum(interval, span)
    partial_wait = interval if subsystem.partial_interval is None else np.minimum(subsystem.partial_interval, interval)
    effective_interval = (
        partial_coverage * partial_wait + (proof_coverage - partial_coverage) * interval + (1 - proof_coverage) * span
    )

    def down_time(order: int) -> Array:
        return np.asarray(
            (1 - diagnostic_coverage) * (effective_interval / order + repair_time) + diagnostic_coverage * repair_time
        )

    if subsystem.needed == subsystem.channels:
        return subsystem.channels * rate * down_time(2)
    detected_rate, hidden_rate, faults_to_fail = (
        diagnostic_coverage * rate,
        (1 - diagnostic_coverage) * rate,
        subsystem.channels - subsystem.needed + 1,
    )
    independent_rate = (1 - subsystem.effective_common_cause_detected) * detected_rate + (
        1 - subsystem.common_cause
    ) * hidden_rate
    common_cause = (
        subsystem.effective_common_cause_detected * detected_rate * repair_time
        + subsystem.common_cause * hidden_rate * (effective_interval / 2 + repair_time)
    )
    too_many_failed = math.prod(
        (independent_rate * down_time(order) for order in range(2, faults_to_fail + 2)), start=np.ones(1)
    )
    return np.asarray(float(math.perm(subsystem.channels, faults_to_fail)) * too_many_failed + common_cause)


@quietly
def pfd_iec(function: SafetyFunction, common_interval: float, rates: Array) -> Array:
    """Each subsystem's PFD, shaped (subsystem, draw), which the standard adds up. `rates` are mean failure rates."""
    pfds = []
    for subsystem, rate in zip(function.subsystems, rates, strict=True):
        interval = np.array([subsystem.tested_every(common_interval)])
        span = function.overhaul if function.overhaul is not None else np.array([function.service_life or interval[0]])
        pfds.append(np.broadcast_to(_subsystem_pfd(subsystem, rate, interval, span), rate.shape))
    return np.array(pfds)
