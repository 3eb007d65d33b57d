import numpy as np
import pytest

from heliowatch_analytics import tables

RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    "values",
    [
        RNG.normal(size=2000) * 10.0 ** RNG.integers(-6, 11, 2000),
        [0, -0.0, 1e-4, 0.99996, 9999.99996, 10_000, 100_000_001.5, -20_003.04, np.nan],
        [np.inf, -1e300, 1e16, 2.5, np.nan],
        [np.nan, np.nan],
    ],
    ids=["any size", "carries and zeros", "too large for digits", "nothing known"],
)
def test_numbers_are_written_as_python_prints_them(values):
    values = np.array(values, float)
    names = np.array([f"inv-{n}" for n in range(len(values))], np.bytes_)
    text = tables.lines([[names], tables.numbers(values)]).decode()
    cells = ["" if np.isnan(value) else repr(value) for value in values.round(4).tolist()]
    assert text == "".join(f"inv-{n},{cell}\n" for n, cell in enumerate(cells))
