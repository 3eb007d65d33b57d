from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from heliowatch.model.reading import Reading
from heliowatch.store import Import
from tests.store.records import NOON, at, reading, reject

AWKWARD = [
    *("time", "site", "device", "time_source", "_field", "_measurement", "", "%", "%74ime", "a b", "a,b=c"),
    *(
        'say "hi"',
        "it's",
        "ends\\",
        '\\"',
        "\\\\n",
        "two\nlines x=1",
        "crlf\r\n",
        "#note",
        "nul\x00",
        "$site",
    ),
    *("température ☀", "x' OR '1'='1", '"; DROP MEASUREMENT reading; --', "/.*/", " "),
]


def test_a_new_store_answers_and_is_empty(store):
    store.check()
    assert store.sites() == store.readings("north") == store.latest_readings("north") == []
    assert store.rejects() == store.imports() == store.findings() == []
    assert store.samples("north") == store.daily("north") == []


def test_readings_come_back_exactly_and_as_floats(store):
    ts = datetime(2024, 6, 1, 8, 0, 0, 123000, ZoneInfo("America/Santiago"))
    fields = {"whole": 5, "sum": 0.1 + 0.2, "huge": 1.5e300, "tiny": -5e-324, "zero": 0.0, "long": 1.2345e20}
    sent = Reading("north", "inv-1", ts, fields, "unknown")
    assert store.write_readings([sent]) == []
    assert store.readings("north") == [sent]
    assert {type(value) for value in store.readings("north")[0].fields.values()} == {float}


def test_readings_of_one_instant_merge_and_the_later_value_wins(store):
    store.write_readings([reading(0, p_ac=1, v_dc=600), reading(0, p_ac=2)])
    store.write_readings([reading(0, i_dc=3, v_dc=610)])
    store.write_readings([reading(0, i_dc=3, v_dc=610)])
    assert store.readings("north") == [reading(0, p_ac=2, v_dc=610, i_dc=3)]


def test_a_range_includes_its_start_and_excludes_its_end(store):
    store.write_readings([reading(minute) for minute in range(4)])
    tick = timedelta(microseconds=1)
    assert store.readings("north", start=at(1), end=at(3)) == [reading(1), reading(2)]
    assert store.readings("north", start=at(1) + tick, end=at(3) + tick) == [reading(2), reading(3)]
    assert store.readings("north", start=at(3), end=at(1)) == []
    ever = {"start": datetime.min.replace(tzinfo=UTC), "end": datetime.max.replace(tzinfo=UTC)}
    assert len(store.readings("north", **ever)) == 4


def test_a_limit_takes_the_first_by_time_and_device_across_long_gaps(store):
    minutes = (-600_000, -20_000, 0, 1, 90_000)
    ordered = [reading(minute, device) for minute in minutes for device in "abc"]
    store.write_readings([*reversed(ordered), reading(0, site="south")])
    for limit in (0, 1, 4, 15, 16):
        assert store.readings("north", limit=limit) == ordered[:limit]
        assert store.readings("north", limit=limit, newest_first=True) == ordered[::-1][:limit]
        assert store.readings("north", start=at(-20_000), limit=limit) == ordered[3:][:limit]
        assert store.readings("north", end=at(1), limit=limit, newest_first=True) == ordered[8::-1][:limit]
    assert store.readings("north", "b", limit=2) == [ordered[1], ordered[4]]


def test_the_latest_reading_of_each_device_holds_no_older_field(store):
    newest = [reading(5, "a", p_ac=2), reading(-90_000, "b", ghi=1)]
    store.write_readings([*newest, reading(9, "a", site="south")])
    store.write_readings([reading(0, "a", p_ac=1, v_dc=600), reading(-99_000, "b", ghi=2)])
    assert store.latest_readings("north") == newest
    assert store.sites() == ["north", "south"]


def test_a_reading_that_cannot_be_stored_costs_no_other(store):
    bad = [reading(1, p_ac=float("nan")), replace(reading(0), ts=NOON.replace(year=9000))]
    refused = store.write_readings([reading(0), *bad, reading(2)])
    assert [reason for _, reason in refused] == [
        "a value is not a finite number",
        "the year 9000 cannot be stored",
    ]
    assert store.readings("north") == [reading(0), reading(2)]


def test_any_name_can_be_a_field(store):
    sent = Reading("north", "inv-1", NOON, {name: float(n) for n, name in enumerate(AWKWARD)})
    assert store.write_readings([sent]) == []
    assert store.readings("north") == store.latest_readings("north") == [sent]


def test_text_stays_text_in_writes_and_in_queries(store):
    sent = [reject(n, text, text, site=text, device=text, field=text) for n, text in enumerate(AWKWARD)]
    store.write_rejects(sent)
    assert store.rejects() == sent[::-1]
    for one in sent:
        assert store.rejects(one.site, one.device) == [one]


@settings(derandomize=True, deadline=None, max_examples=15, suppress_health_check=list(HealthCheck))
@given(st.lists(st.text(st.sampled_from("\\\"\n ,='a") | st.characters(codec="utf-8")), min_size=5))
def test_any_text_survives(store, texts):
    sent = {reject(0, text, text[::-1], site=text, field=text) for text in texts}
    store.write_rejects(list(sent))
    assert sent <= set(store.rejects())


def test_half_a_surrogate_pair_is_kept_escaped(store):
    store.write_rejects([reject(0, payload="a\ud800", device="\udc00")])
    assert store.rejects() == [reject(0, payload="a\\ud800", device="\\udc00")]


def test_rejects_of_one_instant_are_all_kept_and_a_repeat_adds_none(store):
    sent = [reject(0, payload=f"{n * 7919:x}") for n in range(3000)]
    store.write_rejects(sent)
    store.write_rejects(sent)
    kept = store.rejects(start=at(0), end=at(0) + timedelta(milliseconds=1))
    assert len(kept) == len(sent)
    assert set(kept) == set(sent)


def test_rejects_are_filtered_and_newest_first(store):
    sent = [reject(0, site="north", device="a"), reject(1, site="north", device="b"), reject(2)]
    store.write_rejects(sent)
    assert store.rejects(limit=2) == [sent[2], sent[1]]
    assert store.rejects("north") == [sent[1], sent[0]]
    assert store.rejects(device="a") == store.rejects(end=at(1)) == [sent[0]]


def test_an_import_is_listed_once(store):
    first, second = Import("i1", "north", at(0), at(9), at(60)), Import("i2", "south", at(1), at(2), at(61))
    for entry in (replace(first, at=at(50)), second, first, first):
        store.write_import(entry)
    assert store.imports() == [first, second]


def test_threads_write_and_read_at_once(store):
    def work(device):
        for minute in range(5):
            store.write_readings([reading(minute, device)])
        return len(store.readings("north", device))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, "abcd")) == [5] * 4


def test_a_large_write_is_read_back_whole(store):
    sent = [reading(n / 4, device, p_ac=float(n)) for n in range(11_000) for device in "ab"]
    assert store.write_readings(sent) == []
    assert store.readings("north") == sent
