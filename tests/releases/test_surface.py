"""A program written against any release keeps working."""

import pytest

from tests.releases.surface import broken, read_pinned, surface


def test_every_promise_is_kept_and_every_new_one_is_written_down(heliowatch):
    pinned, found = read_pinned(), surface(heliowatch)
    assert broken(pinned, found) == []
    assert sorted(found - pinned) == [], "If these are to stay for good: python -m tests.releases.surface"


@pytest.mark.parametrize(
    "demand",
    [
        "required command heliowatch up --plant",
        "required command heliowatch up argument 1",
        "required route GET /api/v1/findings ?site",
        "required route POST /api/v1/imports takes site",
        "required file plant sites.tilt",
        "required file plant owner",
        "required python heliowatch_simulator.simulation.simulate speed@2",
    ],
)
def test_a_new_demand_on_an_old_caller_is_a_break(demand):
    pinned = read_pinned()
    assert broken(pinned, pinned | {demand}) == [demand]


def test_a_removal_is_a_break_and_a_new_command_with_demands_is_none():
    pinned, flag = read_pinned(), "command heliowatch up --mqtt-port"
    assert broken(pinned, pinned - {flag}) == [flag]
    assert broken(pinned, pinned | {"command heliowatch new", "required command heliowatch new --x"}) == []
