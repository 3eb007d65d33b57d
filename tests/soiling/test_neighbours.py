"""What a site's other units say of a unit whose own record proves little."""

import numpy as np
import pytest

from heliowatch.pv.soiling_record import Record
from heliowatch_analytics.soiling.records import Fit

DAYS = np.arange(21)
DIRTY = 1 - 0.006 * np.where(DAYS < 2, DAYS, DAYS - 2)


def record(truth, seed, fuse_on=None, noise=0.008):
    values = truth * np.exp(np.random.default_rng(seed).normal(0, noise, len(DAYS)))
    stepped = fuse_on == DAYS
    values = np.where(stepped, np.nan, values * np.where(stepped.cumsum(), 0.9, 1))
    return Record.of("irradiance", values, washed=DAYS == 2, stepped=stepped)


def last_ratios(**records):
    return {unit.device: unit.found.ratio[-1] for unit in Fit.of_units(records)}


def test_a_unit_with_a_blown_fuse_is_as_dirty_as_its_neighbours_and_one_kept_clean_is_not():
    fused = record(DIRTY, 0, fuse_on=12, noise=0.016)
    assert Fit.of("fused", fused).found.ratio[-1] == 1, "alone, its record proves nothing"
    found = last_ratios(a=record(DIRTY, 1), b=record(DIRTY, 2), fused=fused, kept=record(1.0, 3))
    assert [found[name] for name in ("a", "b", "fused")] == pytest.approx([DIRTY[-1]] * 3, abs=0.035)
    assert found["kept"] == 1


def test_one_dirty_unit_among_clean_ones_changes_nothing_for_the_rest():
    fused = record(DIRTY, 0, fuse_on=12, noise=0.016)
    found = last_ratios(a=record(DIRTY, 1), b=record(1.0, 2), c=record(1.0, 3), fused=fused)
    assert [name for name, ratio in found.items() if ratio < 1] == ["a"]
