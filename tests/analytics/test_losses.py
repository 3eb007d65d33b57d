import numpy as np
import pytest

from tests.analytics.bench import Bench, at, named


def test_a_blown_fuse_is_named_from_inverter_power_alone_and_closes_when_mended():
    bench = Bench(days=12)
    bench.devices[2] |= {"strings": 17, "name": "Box 3"}
    lost = bench.rows["inv-2"].loc[bench.during("inv-2", "3 09:15", "9 14:00"), "p_ac"].sum() / 4000 / 17
    bench.scale("inv-2", "p_ac", 16 / 17, "3 09:15", "9 14:00")

    (found,) = bench.findings(until="5 00:00")
    assert found.summary == (
        "Box 3 has given 6 % less than its neighbours since Tuesday 3 June 09:15. "
        "That is one string of 17: check the fuses."
    )
    (mended,) = bench.findings()
    assert (mended.id, mended.kind, mended.end) == (found.id, "string_loss", at("9 14:00"))
    assert mended.loss_kwh == pytest.approx(lost, rel=0.05)


def test_a_lasting_fault_never_becomes_normal_and_a_second_one_is_told_beside_it():
    bench = Bench(days=29, step="30min")
    bench.devices[1]["strings"] = 17
    sound = bench.rows["inv-1"]["p_ac"].sum()
    bench.scale("inv-1", "p_ac", 16 / 17, "4 12:00")
    bench.scale("inv-1", "p_ac", 15 / 16, "24 12:00")
    first, second = bench.findings()
    assert [(f.status, f.evidence["strings_lost"]) for f in (first, second)] == [("open", 1)] * 2
    assert (first.start, second.start) == (at("4 11:45"), at("24 11:45"))
    lost_kwh = (sound - bench.rows["inv-1"]["p_ac"].sum()) / 2000
    assert first.loss_kwh + second.loss_kwh == pytest.approx(lost_kwh, rel=0.05)


@pytest.mark.parametrize(("mended", "still_open"), [("16 00:00", [False, False]), (None, [True, False])])
def test_of_two_drops_one_or_both_may_be_mended(mended, still_open):
    bench = Bench(days=19, step="30min")
    bench.scale("inv-1", "p_ac", 0.9, "4 00:00", mended)
    bench.scale("inv-1", "p_ac", 0.8, "11 00:00", "16 00:00")
    assert [finding.status == "open" for finding in bench.findings()] == still_open


def test_a_drop_is_told_beside_an_old_short():
    bench = Bench(days=17, step="30min")
    for name in ("inv-1", "inv-2", "inv-3"):
        bench.rows[name]["v_dc"] = bench.noisy(np.where(bench.light > 0, 600.0, 0))
    bench.scale("inv-1", ["v_dc", "p_ac"], 0.95, "4 00:00")
    bench.scale("inv-1", "p_ac", 0.9, "14 00:00")
    found = [(finding.kind, finding.start.day) for finding in bench.findings()]
    assert found == [("short_circuit", 4), ("underperformance", 14)]


def test_a_voltage_that_heals_within_two_days_was_no_short():
    bench = Bench(days=9, step="30min")
    for name in ("inv-1", "inv-2", "inv-3"):
        bench.rows[name]["v_dc"] = bench.noisy(np.where(bench.light > 0, 600.0, 0))
    bench.scale("inv-1", ["v_dc", "p_ac"], 0.8, "5 00:00", "7 00:00")
    assert bench.findings() == []


def test_an_inverter_held_at_a_low_limit_is_found_but_a_limit_on_all_is_not_its_fault():
    bench = Bench(days=7)
    for name, start, end in (
        ("inv-1", "3 00:00", "5 00:00"),
        *((f"inv-{n}", "7 00:00", None) for n in (1, 2, 3)),
    ):
        held = bench.during(name, start, end)
        bench.rows[name].loc[held, "p_ac"] = np.minimum(bench.rows[name].loc[held, "p_ac"], 2500)
    (capped,) = bench.findings()
    assert (capped.kind, capped.device, capped.start.day, capped.end.day) == (
        "underperformance",
        "inv-1",
        3,
        5,
    )
    assert "held at 2.5 kW" in capped.summary


def test_an_odd_first_day_does_not_hide_a_later_drop():
    bench = Bench(days=14, step="30min")
    for n in (1, 2, 3):
        bench.scale(f"inv-{n}", "p_ac", 1.055, "1 00:00", "2 00:00")
        bench.scale(f"inv-{n}", "p_ac", 0.88, "11 00:00")
    assert [(finding.kind, finding.start.day) for finding in bench.findings()] == [
        ("low_performance_ratio", 11)
    ]


def test_one_bad_day_is_no_finding():
    bench = Bench(days=8)
    bench.scale("inv-1", "p_ac", 0.94, "5 00:00", "6 00:00")
    assert bench.findings() == []


def test_a_unit_that_was_weak_on_the_first_day_is_found_by_its_nameplate():
    bench = Bench(days=3)
    bench.scale("inv-3", "p_ac", 0.85, "1 00:00")
    (weak,) = bench.findings()
    assert (weak.kind, weak.device, weak.start.day) == ("underperformance", "inv-3", 1)


def test_without_nameplates_a_small_unit_is_not_a_weak_one_but_its_drop_is_found():
    bench = Bench(days=8, peak_w=None)
    bench.scale("inv-3", "p_ac", 0.4, "1 00:00")
    assert bench.findings() == []
    bench.scale("inv-3", "p_ac", 0.9, "5 10:00")
    assert named(bench.findings()) == [("underperformance", "inv-3", 0)]


def test_when_most_units_drop_together_the_light_shows_that_they_did():
    bench = Bench(inverters=5, days=9)
    for n in (1, 2, 3):
        bench.scale(f"inv-{n}", "p_ac", 0.88, "6 00:00")
    assert named(bench.findings()) == [("underperformance", f"inv-{n}", 0) for n in (1, 2, 3)]


@pytest.mark.parametrize("sensor", [True, False])
def test_mending_one_of_two_units_does_not_put_the_other_at_fault(sensor):
    bench = Bench(inverters=2, days=10, sensor=sensor)
    bench.scale("inv-1", "p_ac", 0.8, "1 00:00", "6 00:00")
    assert [(f.device, f.status) for f in bench.findings()] == [("inv-1", "closed")]


@pytest.mark.parametrize("sensor", [True, False])
def test_a_lone_inverter_is_judged_against_the_light_or_a_clear_sky(sensor):
    bench = Bench(inverters=1, days=10, sensor=sensor, peak_w=None)
    bench.scale("inv-1", "p_ac", 0.7, "6 00:00")
    assert named(bench.findings()) == [("underperformance", "inv-1", 0)]


@pytest.mark.parametrize("start", ["1 00:00", "6 00:00"])
def test_a_site_that_is_low_as_a_whole_is_one_finding(start):
    bench = Bench(days=10)
    for n in (1, 2, 3):
        bench.scale(f"inv-{n}", "p_ac", 0.7, start)
    assert named(bench.findings()) == [("low_performance_ratio", "", 0)]


def test_a_loss_that_builds_up_is_dirt_and_a_wash_ends_it():
    bench = Bench(days=24, step="30min")
    for day in range(7, 21):
        bench.scale("inv-1", "p_ac", 0.99, f"{day} 00:00", "21 00:00")
    (dirt,) = bench.findings()
    assert (dirt.kind, dirt.device, dirt.end) == ("soiling", "inv-1", at("21 00:00"))


def test_a_dead_string_is_found_within_half_an_hour_and_its_inverter_is_not_blamed():
    bench = Bench(days=8, step="5min", strings=4)
    bench.scale("inv-1", "i_string_3", 0, "4 11:00")
    bench.scale("inv-1", "p_ac", 0.75, "4 11:00")
    (dead,) = bench.findings()
    assert (dead.kind, dead.device, dead.string, dead.start) == ("string_loss", "inv-1", 3, at("4 11:00"))
    assert dead.detected <= at("4 11:30")


def test_an_unused_input_is_no_fault_until_it_carries_current():
    bench = Bench(days=3, strings=4)
    bench.scale("inv-1", "i_string_4", 0.03, "1 00:00", "3 12:00")
    assert bench.findings(until="3 11:00") == []
    (was_out,) = bench.findings()
    assert (was_out.kind, was_out.string, was_out.start.day, was_out.end) == (
        "string_loss",
        4,
        1,
        at("3 12:00"),
    )


def test_an_input_that_the_plant_file_counts_is_not_unused():
    bench = Bench(inverters=1, strings=4)
    bench.devices[1]["strings"] = 4
    bench.scale("inv-1", "i_string_4", 0, "1 00:00")
    assert named(bench.findings()) == [("string_loss", "inv-1", 4)]


@pytest.mark.parametrize(
    ("volts_lost", "kind", "words"),
    [
        (lambda amps: 60, "short_circuit", "about 2 modules"),
        (lambda amps: 4 * amps, "underperformance", "hot connector"),
    ],
)
def test_voltage_tells_shorted_modules_from_a_bad_joint(volts_lost, kind, words):
    bench = Bench(days=8, strings=3, modules_per_string=20)
    for name in ("inv-1", "inv-2", "inv-3"):
        for n in (1, 2, 3):
            bench.rows[name][f"v_string_{n}"] = bench.noisy(np.where(bench.light > 0, 600.0, 0))
    rows, during = bench.rows["inv-2"], bench.during("inv-2", "5 10:00") & (bench.light > 0)
    lost = volts_lost(rows["i_string_1"]) * during
    rows["v_string_1"] -= lost
    rows["p_ac"] *= 1 - lost / 1800
    (found,) = bench.findings()
    assert (found.kind, found.device, found.string) == (kind, "inv-2", 1)
    assert words in found.summary


def shaded_every_morning(days, **options):
    bench = Bench(days=days, strings=4, **options)
    for day in range(1, days + 1):
        bench.scale("inv-1", "i_string_2", 0.3, f"{day} 09:00", f"{day} 12:00")
        bench.scale("inv-1", "p_ac", 1 - 0.7 / 4, f"{day} 09:00", f"{day} 12:00")
    return bench


def test_a_shadow_is_one_finding_with_its_hours_and_nobody_is_woken():
    (shadow,) = shaded_every_morning(6).findings()
    assert (shadow.kind, shadow.device, shadow.string, shadow.severity) == ("shading", "inv-1", 2, "info")
    assert shadow.evidence["hours"] == [["09:00", "12:00"]]
    assert "east" in shadow.summary


def test_a_fault_that_begins_in_the_shadow_is_still_found():
    bench = shaded_every_morning(6)
    bench.scale("inv-1", "i_string_2", 0, "5 10:00")
    (dead,) = [finding for finding in bench.findings() if finding.kind == "string_loss"]
    assert (dead.string, dead.start) == (2, at("5 10:00"))


def test_shadows_that_grow_together_are_charged_once_and_told_as_at_their_worst():
    bench = Bench(days=16, step="30min")
    whole = bench.rows["inv-1"]["p_ac"].sum()
    for day in range(1, 13):
        spans = [("10:00", "11:30"), ("13:30", "15:00")] if day < 6 else [("10:00", "15:00")]
        for start, end in spans if day < 10 else [("10:00", "11:00")]:
            bench.scale("inv-1", "p_ac", 0.5, f"{day} {start}", f"{day} {end}")
    found = bench.findings()
    lost_kwh = (whole - bench.rows["inv-1"]["p_ac"].sum()) / 2000
    assert sum(finding.loss_kwh for finding in found) == pytest.approx(lost_kwh, rel=0.2)
    assert found[0].evidence["hours"] == [["09:45", "15:00"]]


def test_a_shadow_that_has_gone_is_closed():
    bench = Bench(days=8)
    for day in range(1, 5):
        bench.scale("inv-1", "p_ac", 0.5, f"{day} 17:00", f"{day} 19:00")
    assert [(finding.kind, finding.status) for finding in bench.findings()] == [("shading", "closed")]
