import random
from zoneinfo import ZoneInfo

import pytest

from heliowatch.store.tables import DAILY
from tests.store.records import at, daily, finding, june, sample

ALL = ("open", "closed", "withdrawn")


def test_replaced_samples_leave_nothing_stale_and_touch_nothing_else(store):
    outside = [sample(-1, pce=1.0), sample(60, pce=1.0)]
    south = sample(1, site="south", pce=5.0)
    store.replace_samples("south", at(0), at(60), [south])
    old = [sample(n, device, pce=90.0, efficiency=15.0, state="clean") for n in range(5) for device in "ab"]
    store.replace_samples("north", at(-1), at(61), old + outside)

    new = [sample(0, "a", pce=80.0), old[2], sample(3, "a"), old[8], sample(7, "c", state="dust")]
    store.replace_samples("north", at(0), at(60), new)
    assert store.samples("north") == [outside[0], *new, outside[1]]
    assert store.samples("north", "a", start=at(1), limit=2) == new[1:3]

    store.replace_samples("north", at(0), at(60), [])
    assert store.samples("north") == outside
    assert store.samples("south") == [south]


def test_not_a_number_is_stored_as_missing(store):
    store.replace_samples("north", at(0), at(1), [sample(0, pce=float("nan"), power_w=3)])
    assert store.samples("north") == [sample(0, power_w=3.0)]


def test_daily_rows_come_by_date_device_and_string(store):
    units = [(None, None), ("box", None), ("box", 2), ("box", 10), ("inv", None)]
    rows = [daily(day, *unit, energy_kwh=1.5) for day in (1, 2) for unit in units]
    store.replace_daily("north", june(1), june(3), rows[::-1])
    assert store.daily("north") == rows
    assert store.daily("north", "box", start=june(2)) == rows[6:9]
    for limit in (0, 3, 5, 8):
        assert store.daily("north", limit=limit) == rows[:limit]


@pytest.mark.parametrize("tz", ["Pacific/Kiritimati", "Pacific/Pago_Pago"])
def test_replacing_a_day_spares_its_neighbours_in_any_time_zone(store, tz):
    def row(day, device=None, **values):
        return daily(day, device, tz=ZoneInfo(tz), **values)

    old = [row(day, device, energy_kwh=1.0, r_ratio=0.9) for day in (1, 2, 3) for device in (None, "a", "b")]
    store.replace_daily("north", june(1), june(4), old)
    new = [row(2, energy_kwh=2.0), old[4]]
    store.replace_daily("north", june(2), june(3), new)
    assert store.daily("north") == old[:3] + new + old[6:]
    assert store.daily("north", start=june(2), end=june(3)) == new
    assert store.daily("north", start=june(2), limit=1) == new[:1]


def test_a_day_is_not_doubled_when_the_sites_time_zone_is_corrected(store):
    store.replace_daily("north", june(1), june(2), [daily(1, tz=ZoneInfo("Asia/Tokyo"))])
    corrected = daily(1, tz=ZoneInfo("America/Lima"))
    store.replace_daily("north", june(1), june(2), [corrected])
    assert store.daily("north") == [corrected]


def test_a_finding_stays_one_row_whatever_changes(store):
    bystander = finding("f2", start=-99)
    store.write_findings([bystander])
    for revision, changes in enumerate(
        [
            {},
            {"loss_kwh": 20.0, "severity": "critical", "summary": 'Box "3"\nis \\ down ☀'},
            {"loss_kwh": None, "evidence": {}},
            {"start": -30, "kind": "string_loss", "string": 3},
            {"end": 90},
            {"end": 60, "device": None},
            {},
            {"status": "withdrawn"},
        ]
    ):
        current = finding(revision=revision, **changes)
        store.write_findings([current])
        assert store.findings(statuses=ALL) == [current, bystander]
        assert store.findings(id="f1", statuses=ALL) == [current]
        assert (current in store.findings(statuses=["open"])) == (current.status == "open")
    assert store.findings() == [bystander]


def test_findings_are_those_that_overlap_the_range(store):
    store.write_findings(
        [
            finding("old-and-open", -900_000),
            finding("ends-at-start", -10, 0),
            finding("spans", -5, 100),
            finding("instant", 0, 0),
            finding("inside", 10, 20),
            finding("starts-at-end", 60),
        ]
    )
    found = store.findings(start=at(0), end=at(60))
    assert [one.id for one in found] == ["inside", "instant", "spans", "old-and-open"]
    assert [one.id for one in store.findings(start=at(10**8))] == ["starts-at-end", "old-and-open"]


def test_findings_are_filtered(store):
    a, b, c = finding("a"), finding("b", device="box", kind="shading"), finding("c", end=5, site="south")
    store.write_findings([c, b, a])
    assert store.findings() == [a, b, c]
    assert store.findings("north") == [a, b]
    assert store.findings(device="box") == store.findings(kind="shading") == [b]
    assert store.findings(statuses=["closed"]) == [c]
    assert store.findings(id="nobody") == store.findings(statuses=[]) == []


def test_a_limit_takes_the_latest_starts_though_others_ended_later(store):
    sent = [finding(f"f{n:03}", n // 2, None if n % 50 == 0 else n + n * 37 % 90) for n in range(250)]
    store.write_findings(sent)
    ordered = sorted(sent, key=lambda one: (-one.start.timestamp(), one.id))
    for limit in (1, 7, 300):
        assert store.findings(limit=limit) == ordered[:limit]
        assert store.findings(limit=limit, end=at(100)) == ordered[50:][:limit]


def test_any_run_of_replacements_leaves_just_the_last_of_each(store):
    dice, samples, findings = random.Random(1), {}, {}
    for _ in range(25):
        # Far enough apart to lie in different shards.
        minutes = range(first := dice.randrange(3) * 300_000, first + 600_000, 150_000)
        places = [(minute, device) for minute in minutes for device in "ab"]
        new = {place: sample(*place, pce=dice.choice([None, 1.0, 2.0])) for place in dice.sample(places, 5)}
        store.replace_samples("north", at(minutes.start), at(minutes.stop), list(new.values()))
        samples = {place: one for place, one in samples.items() if place not in places} | new
        assert store.samples("north") == [samples[place] for place in sorted(samples)]

        changed = {
            id: finding(id, end=dice.choice([None, 10, 900_000]), loss_kwh=dice.choice([None, 1.0]))
            for id in dice.sample("abc", 2)
        }
        store.write_findings(list(changed.values()))
        findings |= changed
        assert store.findings() == [findings[id] for id in sorted(findings)]


def test_each_figure_of_a_day_comes_back_under_its_own_name(store):
    numbers = [name for name, kind in DAILY.fields.items() if kind is float]
    row = daily(1, "inv-1", soiling_source="station", **{name: float(n) for n, name in enumerate(numbers)})
    store.write_daily([row])
    assert store.daily("north") == [row]
