from dataclasses import replace

from tests.store.records import at, reading, sample


def values(found):
    return [(one.ts, one.fields) for one in found]


def test_levels_are_averaged_amounts_added_and_counters_kept(store):
    store.write_readings(
        [
            reading(1, p_ac=10, energy=5, energy_total=100, **{"odd name": 1}),
            reading(14, p_ac=20, energy=6, energy_total=106),
            replace(reading(7, p_ac=9000), time_source="unknown"),
            reading(3, device="other", p_ac=9000),
            reading(46, p_ac=0),
            reading(61, p_ac=9000),
        ]
    )
    assert values(store.resampled("north", "inv-1", [at(n) for n in (1, 16, 31, 46, 61)])) == [
        (at(1), {"p_ac": 15, "energy": 11, "energy_total": 106, "odd name": 1}),
        (at(46), {"p_ac": 0}),
    ]


def test_steps_may_differ_as_local_days_do(store):
    store.write_readings([reading(n, p_ac=n) for n in range(0, 100, 10)])
    edges = [at(n) for n in (0, 20, 40, 70, 90)]
    assert [one.fields["p_ac"] for one in store.resampled("north", "inv-1", edges)] == [5, 25, 50, 75]
    firsts = store.resampled("north", "inv-1", edges, first=True)
    assert [one.fields for one in firsts] == [{"p_ac": n} for n in (0, 20, 40, 70)]


def test_samples_give_their_numbers(store):
    samples = [sample(0, pce=1.0, state="clean"), sample(5, pce=3.0, power_w=8.0)]
    store.replace_samples("north", at(0), at(60), samples)
    found = store.resampled("north", "panel", [at(0), at(60)], of="samples")
    assert values(found) == [(at(0), {"pce": 2, "power_w": 8})]
