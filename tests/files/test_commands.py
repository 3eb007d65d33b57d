"""`convert`, `import` and `replay`, against a real store and real brokers."""

import asyncio
import json
from contextlib import closing, suppress
from datetime import UTC, date, datetime, timedelta

import pandas as pd
import pytest

from heliowatch.bus import Bus
from heliowatch.errors import UnavailableError
from heliowatch.model.notices import TELEMETRY_TOPICS
from heliowatch.store import open_store
from heliowatch.store.retention import RetentionWatermark
from heliowatch_ingest.files import ordering
from heliowatch_ingest.files.output import publish_frames, store_frames
from tests.files.exports import NOON, PEAK_W, ZONE, Read, moments, table
from tests.servers.process import free_port
from tests.waiting import eventually

NOW = datetime(2025, 1, 1, tzinfo=UTC)
EXPORT = table(
    "Time,Inv 1 Power (kW),Inv 2 Power (kW)", lambda m: f"{m.t},{m.kw},{2 * m.kw}", moments()[::-1]
)
PLANT = f"sites: [{{id: roof, latitude: 52, longitude: 13, timezone: {ZONE}}}]"


@pytest.fixture
def export(tmp_path):
    (tmp_path / "plant.yaml").write_text(PLANT)
    (tmp_path / "export.csv").write_text(EXPORT)
    return tmp_path / "export.csv"


@pytest.fixture
def embedded(tmp_path):
    (tmp_path / "data").mkdir()
    with closing(open_store(f"sqlite:///{tmp_path}/data/store.sqlite")) as store:
        yield store


def test_convert_prints_a_readings_file_that_reads_back_the_same(heliowatch, export, read):
    result = heliowatch("convert", export)
    assert result.stdout.startswith("ts,site,device,p_ac\n2024-06-14T00:00:00+02:00,roof,Inv-1,0\n")
    assert 'p_ac (from kW): "Inv 1 Power (kW)", "Inv 2 Power (kW)"' in result.stderr
    expected = Read(export, site="roof", timezone=ZONE).rows
    pd.testing.assert_frame_equal(read(result.stdout, "back.csv", timezone=None).rows, expected)


def test_a_written_mapping_settles_a_doubt_and_is_never_overwritten(heliowatch, export, tmp_path):
    export.write_text(table("Time,Power", lambda m: f"{m.t},{m.w / 10}"))
    assert heliowatch("convert", export, "--write-map", "map.yaml").returncode == 0
    (tmp_path / "map.yaml").write_text((tmp_path / "map.yaml").read_text().replace('unit: "?"', "unit: kW"))
    assert "File exists" in heliowatch("convert", export, "--write-map", "map.yaml").stderr
    assert "T12:00:00+02:00,roof,export,432100\n" in heliowatch("convert", export, "--map", "map.yaml").stdout


def test_import_can_be_repeated_and_tells_analytics_each_time(heliowatch, export, embedded):
    for _ in range(2):
        assert heliowatch("import", export, "--data", "data").stdout == "Stored 192 readings of roof.\n"
    readings = embedded.readings("roof")
    assert len(readings) == 192
    assert [each.fields for each in readings if each.ts == NOON] == [{"p_ac": PEAK_W}, {"p_ac": 2 * PEAK_W}]
    spans = {(each.site, each.start, each.end) for each in embedded.imports()}
    assert spans == {("roof", readings[0].ts, readings[-1].ts)}


@pytest.mark.parametrize(("day", "warns"), [(13, False), (14, True)])
def test_import_warns_of_local_days_before_the_retention_watermark(heliowatch, export, embedded, day, warns):
    embedded.write_documents([RetentionWatermark(through=date(2024, 6, day)).document("roof")])
    result = heliowatch("import", export, "--data", "data")
    assert (result.returncode, result.stdout) == (0, "Stored 192 readings of roof.\n")
    assert (f"sealed the days of roof up to 2024-06-{day}" in result.stderr) == warns


def test_import_into_influxdb_can_be_repeated_and_tells_analytics(heliowatch, export, influxdb_url):
    for _ in range(2):
        result = heliowatch("import", export, env={"HELIOWATCH_STORE_URL": influxdb_url})
        assert result.stdout == "Stored 192 readings of roof.\n"
    with closing(open_store(influxdb_url)) as store:
        readings, imports = store.readings("roof"), store.imports()
    assert len(readings) == 192
    assert [each.fields for each in readings if each.ts == NOON] == [{"p_ac": PEAK_W}, {"p_ac": 2 * PEAK_W}]
    assert {(each.site, each.start, each.end) for each in imports} == {
        ("roof", readings[0].ts, readings[-1].ts)
    }


def test_a_fault_late_in_the_last_file_stores_nothing(heliowatch, export, embedded, tmp_path):
    (tmp_path / "joined.csv").write_text(EXPORT + "Time,Inv 2 Power (kW),Inv 1 Power (kW)\n")
    result = heliowatch("import", export, "joined.csv", "--data", "data")
    assert (result.returncode, embedded.sites()) == (1, [])
    assert "joined.csv: row 98 is a second header" in result.stderr


def test_readings_are_not_stored_without_a_site(heliowatch, export, tmp_path):
    (tmp_path / "plant.yaml").unlink()
    assert "Give --site" in heliowatch("import", export, "--timezone", ZONE).stderr


def test_two_files_never_share_an_id_between_different_devices(heliowatch, tmp_path):
    for n in (1, 2):
        (tmp_path / f"{n}.csv").write_text(f"Time,Device,Power (W)\n2024-06-14T12:00Z,Logger-{n}/INV-1,{n}\n")
    assert '"Logger-1/INV-1" and "Logger-2/INV-1"' in heliowatch("convert", "1.csv", "2.csv").stderr


@pytest.mark.parametrize("failure", [KeyboardInterrupt, UnavailableError])
def test_an_import_that_dies_has_announced_all_that_it_stored(export, embedded, failure):
    class Dying:
        """Stops for good just after its second write, as a killed process would."""

        writes = 0

        def write_readings(self, readings):
            refused = embedded.write_readings(readings)
            self.writes += 1
            if self.writes == 2:
                raise failure
            return refused

        def write_import(self, entry):
            if self.writes == 2:
                raise UnavailableError
            embedded.write_import(entry)

    rows = Read(export, site="roof", timezone=ZONE).rows
    with pytest.raises(failure):
        store_frames([rows[:50], rows[50:100], rows[100:]], Dying(), lambda: NOW, lambda _: None)
    stored, announced = embedded.readings("roof"), embedded.imports()
    assert len(stored) == 100
    assert all(
        any(each.start <= one.ts <= each.end and each.at > NOW for each in announced) for one in stored
    )


def test_ordering_merges_rows_across_frames_in_bounded_pieces(export, monkeypatch):
    monkeypatch.setattr(ordering, "_CELLS_PER_FRAME", 100)
    rows = Read(export, site="roof", timezone=ZONE).rows
    shuffled = rows.sample(frac=1, random_state=1)
    frames = [
        shuffled.assign(p_ac=-1.0),
        shuffled[:70],
        shuffled[70:],
        shuffled.assign(p_ac=float("nan"), ghi=5.0),
    ]
    with ordering.in_time_order(frames) as ordered:
        pieces = list(ordered.frames())
    assert max(map(len, pieces)) < 20
    pd.testing.assert_frame_equal(pd.concat(pieces, ignore_index=True), rows.assign(ghi=5.0))


async def test_replay_publishes_every_reading_with_devices_in_step(heliowatch, export, broker):
    sent = []

    async def collect(messages):
        sent.extend((message.topic, item) for message in messages for item in json.loads(message.payload))

    bus = Bus(broker.url, topics=[TELEMETRY_TOPICS])
    listening = asyncio.create_task(bus.run(collect))
    try:
        await eventually(lambda: bus.problem is None, "the subscription")
        result = await asyncio.to_thread(
            heliowatch, "replay", export, env={"HELIOWATCH_BROKER_URL": broker.url}
        )
        assert result.stdout == "Published 192 readings of roof.\n"
        await eventually(lambda: len(sent) == 192, "every reading")
    finally:
        listening.cancel()
        with suppress(asyncio.CancelledError):
            await listening
    hours = [item["ts"] // 3_600_000 for _, item in sent]
    assert hours == sorted(hours)
    assert ("pv/roof/Inv-2/telemetry", {"ts": NOON.timestamp() * 1000, "p_ac": 2 * PEAK_W}) in sent


async def test_speed_sets_when_each_reading_is_due(export, monkeypatch):
    due = []

    async def note(delay):
        due.append(delay)

    async def publish(topic, payload):
        pass

    rows = Read(export, site="roof", timezone=ZONE).rows[:6]
    with monkeypatch.context() as patch:
        patch.setattr(asyncio.get_running_loop(), "time", lambda: 0.0)
        patch.setattr(asyncio, "sleep", note)
        await publish_frames([rows], publish, timedelta(minutes=10) / timedelta(seconds=1), lambda _: None)
    assert due == [0, 3, 6]


def test_replay_without_a_broker_says_so(heliowatch, export):
    port = free_port()
    result = heliowatch("replay", export, "--mqtt-port", port)
    assert result.returncode == 1
    assert str(port) in result.stderr.splitlines()[-1]
