"""The known trouble of real plants, as the scorecard lists it (model-labelled)."""

import pytest

from benchmarks.scorecard import real


@pytest.mark.parametrize("case", [real.sound_inverters, real.string_currents, real.two_orientations])
def test_all_known_trouble_is_found_by_name_and_nothing_else_is_called_a_fault(real_data, case):
    rows = case(real_data, None)
    assert [fault for row in rows for fault in row.faults] == []
    assert all(row.cells["Heliowatch"] == "0" or "(100 %)" in row.cells["Heliowatch"] for row in rows)
