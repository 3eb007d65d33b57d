import pytest

from benchmarks.cleaning import scenario, true_losses
from heliowatch_simulator.simulation import simulate


def test_the_benchmarks_table_of_losses_is_what_the_simulator_gives_with_that_wash():
    washed = simulate(scenario("dry", seed=1, days=90, washes=[40]))
    assert washed.rain.iloc[40:].sum() > 5
    true = 1 - washed.soiling_ratio["inv-1"].to_numpy()[40:90]
    assert true_losses("dry", 1, 90)["inv-1"][40, 40:] == pytest.approx(true, abs=3e-4)
