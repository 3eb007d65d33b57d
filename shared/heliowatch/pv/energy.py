"""Energy from power samples, counters and intervals, as meters really report them."""

import numpy as np

from heliowatch.pv.arrays import Flags, Floats

LONGEST_INTERVAL_S = 3600.0
"""Power sampled more rarely than hourly says too little about the time in between."""
GAP_INTERVALS = 2.5
"""One missed reading, with jitter, is not a gap."""
LIKE_INTERVALS = 1.5
"""Intervals within this factor are the same one with jitter: a missed reading would double it."""
BURST = 10
FEWEST_BURSTS = 4
BETWEEN_BURSTS = 0.8
"""So many steps, that many times the median one, that fill this share of the time are the rhythm."""
COUNTER_LAG_S = 900
"""A counter may be brought up to date only each quarter of an hour, and then rises by that much at once."""


def sampling_interval(times: Floats, default: float = 60.0) -> float:
    """The usual step between sorted times [s], at most an hour; `default` where they show none."""
    steps = times[1:] - times[:-1]
    steps = np.sort(steps[steps <= LIKE_INTERVALS * LONGEST_INTERVAL_S])
    if not len(steps):
        return default
    usual = float(steps[(len(steps) - 1) // 2])
    # Bursts of readings may outnumber the steps between them, which take nearly all of the time.
    between = steps[steps > BURST * usual]
    if len(between) >= FEWEST_BURSTS and between.sum() > BETWEEN_BURSTS * steps.sum():
        usual = float(between[(len(between) - 1) // 2])
    return min(usual, LONGEST_INTERVAL_S)


def durations(times: Floats, interval: float, longest_step: float) -> Floats:
    """The seconds that each sample stands for: half of the step to each neighbour.

    Beside a gap (a step above `longest_step`) and at either end it stands for half an interval.
    """
    steps = np.concatenate(([np.inf], times[1:] - times[:-1], [np.inf]))
    steps = np.where(steps <= longest_step, steps, interval)
    return np.asarray((steps[:-1] + steps[1:]) / 2)


MOST_SPIKES = 0.2
"""More than this share of a day's output is no spike, however high."""
FEWEST_TO_COMPARE = 4
"""With no size to go by, it takes so many other readings of output to say what is too high."""


def spikes(watts: Floats, size_w: float, factor: float) -> Flags:
    """The few values that stand that factor above both the unit's size and all the others.

    size_w: the most that it is known to give; zero if nothing says.
    """
    if not watts.max(initial=0) > factor * size_w:
        return np.zeros(len(watts), dtype=bool)
    falling = np.append(np.sort(watts[watts > 0])[::-1], 0)
    count = len(falling) - 1
    most = min(max(3, int(MOST_SPIKES * count)), count if size_w else max(count - FEWEST_TO_COMPARE, 0))
    apart = np.flatnonzero(falling[:most] > factor * np.maximum(falling[1 : most + 1], size_w))
    return watts >= (falling[apart[-1]] if len(apart) else np.inf)


JITTER = 0.01
"""A counter that steps back by less than this share was rounded, not restarted."""


def counter_progress(times: Floats, counts: Floats, most_w: float = np.inf) -> Floats:
    """Energy since the first count [Wh] at each count [Wh]; NaN for a count that was a glitch.

    A count that falls and then leaps back is a glitch; one that falls and climbs again is a restart.
    A rise faster than `most_w` [W] is a new meter, and adds nothing.
    """
    steps = np.diff(counts, prepend=counts[:1])
    possible = most_w * (np.diff(times, prepend=times[:1]) + COUNTER_LAG_S) / 3600
    if np.all((steps >= 0) & (steps <= possible)):
        return counts - counts[:1]
    progress = np.full(len(counts), np.nan)
    kept = np.flatnonzero(~_glitches(counts))
    total, high, before = 0.0, counts[kept[0]], times[kept[0]]
    for index in kept:
        count = counts[index]
        restarted = count < high * (1 - JITTER)
        gain = count if count < high / 2 else max(count - high, 0.0)
        if gain <= most_w * (times[index] - before + COUNTER_LAG_S) / 3600:
            total += gain
        high, before = (count if restarted else max(high, count)), times[index]
        progress[index] = total
    return progress


def _glitches(counts: Floats) -> Flags:
    """Excursions, down or up, from which the counter returns in one leap to about where it was."""
    glitch = np.zeros(len(counts), dtype=bool)
    for fall in np.flatnonzero(counts[1:] < counts[:-1] * (1 - JITTER)) + 1:
        high = counts[fall - 1]
        back = fall + np.flatnonzero(counts[fall:] >= high)[:1]
        if len(back) and counts[back[0] - 1] - counts[fall] < (high - counts[fall]) / 4:
            glitch[fall : back[0]] = True
        elif counts[fall] > 0:
            under = np.flatnonzero(counts[:fall] <= counts[fall])
            if len(under) and counts[under[-1]] > 0 and counts[under[-1] + 1] >= high * (1 - JITTER):
                glitch[under[-1] + 1 : fall] = True
    return glitch


def finest_intervals(starts: Floats, lengths: Floats) -> Flags:
    """Which intervals count: all but those that hold a much shorter one. `starts` is sorted."""
    keep = np.ones(len(starts), dtype=bool)
    inside_until = np.searchsorted(starts, starts + lengths * (1 - JITTER))
    for index in np.flatnonzero(inside_until > np.arange(len(starts)) + 1):
        keep[index] = lengths[index + 1 : inside_until[index]].min() > lengths[index] / LIKE_INTERVALS
    return keep
