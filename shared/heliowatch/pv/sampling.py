"""How much time a reading stands for, and where a feed has a gap."""

import numpy as np

from heliowatch.pv.arrays import Floats

LONGEST_INTERVAL_S = 3600.0
"""Power sampled more rarely than hourly says too little about the time in between."""
GAP_INTERVALS = 2.5
"""One missed reading, with jitter, is not a gap."""


def sampling_interval(times: Floats, default: float = 60.0) -> float:
    """The usual step between sorted times [s], at most an hour; `default` where they show none."""
    steps = times[1:] - times[:-1]
    steps = np.sort(steps[steps <= 1.5 * LONGEST_INTERVAL_S])
    return min(float(steps[(len(steps) - 1) // 2]), LONGEST_INTERVAL_S) if len(steps) else default


def durations(times: Floats, interval: float, longest_step: float) -> Floats:
    """The seconds that each sample stands for: half of the step to each neighbour.

    Beside a gap (a step above `longest_step`) and at either end it stands for half an interval.
    """
    steps = np.concatenate(([np.inf], times[1:] - times[:-1], [np.inf]))
    steps = np.where(steps <= longest_step, steps, interval)
    return np.asarray((steps[:-1] + steps[1:]) / 2)
