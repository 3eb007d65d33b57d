"""A file that ends is no silent plant."""

from heliowatch.store.protocol import Import
from heliowatch_analytics.service.ledger import Ledger
from heliowatch_analytics.service.main import LEDGER_FILE
from tests.analytics.bench import Bench, at, named
from tests.analytics.test_any_order import Live, as_readings
from tests.live.plant import Clock, deliver, serving
from tests.waiting import eventually


def history(days=2, until=None):
    bench = Bench(inverters=2, days=days, step="30min")
    if until:
        bench.silence("inv-2", until)
    return bench.site, as_readings(bench.readings)


def load(live, readings, name="file", *, noted=True):
    live.store.write_import(Import(name, "site", readings[0].ts, readings[-1].ts, at("20 12:00")))
    live.store.write_readings(readings)
    if noted:
        live.ledger.note_changes({"site": readings[0].ts.timestamp()}, [name])


def test_nothing_is_silent_after_the_end_of_a_file_nor_once_the_plant_reports_itself(tmp_path):
    site, readings = history(days=9)
    live = Live(tmp_path, site)
    load(live, [one for one in readings if one.ts < at("2 13:00")])
    assert live.run(at("8 15:00")) == []
    live.restart()
    live.receive([one for one in readings if at("9 10:00") <= one.ts < at("9 11:00")])
    live.ledger.note_live({("site", one.id): at("9 10:00").timestamp() for one in site.devices})
    assert live.run(at("9 11:00")) == live.announced == []
    [silence] = live.run(at("9 17:00"))
    assert (silence.kind, silence.start) == ("silent", at("9 10:30"))


def test_a_device_that_falls_silent_within_the_files_is_still_missed(tmp_path):
    site, readings = history(days=3, until="2 00:00")
    live = Live(tmp_path, site)
    load(live, [one for one in readings if one.ts < at("2 00:00")], "first")
    load(live, [one for one in readings if one.ts >= at("2 00:00")], "second")
    assert named(live.run(at("8 15:00"))) == [("silent", "inv-2", 0)]


def test_nor_is_anything_silent_while_a_file_is_half_written(tmp_path):
    site, readings = history(days=4)
    live = Live(tmp_path, site)
    live.store.write_import(Import("file", "site", readings[0].ts, readings[-1].ts, at("20 12:00")))
    live.store.write_readings([one for one in readings if one.ts < at("2 13:00")])
    assert live.run(at("8 15:00")) == []


async def test_a_device_that_reported_itself_is_missed_though_a_file_ends_with_it(
    tmp_path, sqlite, mosquitto
):
    site, readings = history()
    readings = [one for one in readings if one.ts < at("2 12:10")]
    async with serving([site], sqlite, mosquitto, tmp_path, Clock(at("2 12:01"))) as service:
        await eventually(lambda: not service.problems(), "the service")
        await deliver(sqlite, mosquitto, readings[-3:])
        await eventually(lambda: Ledger(tmp_path / LEDGER_FILE).live_since("site"), "the notice")
    live = Live(tmp_path, site, sqlite)
    live.ledger = Ledger(tmp_path / LEDGER_FILE)
    load(live, readings)
    assert named(live.run(at("2 18:00"))) == [("silent", "", 0)]
