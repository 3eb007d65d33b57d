import json
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import timedelta

import pytest

from heliowatch.bus import Message, link, sessions
from heliowatch.errors import UserError
from heliowatch.store import open_store
from heliowatch_ingest import service
from heliowatch_ingest.replicas import _STRAY, Replica, ReplicaSettings
from heliowatch_ingest.service import IngestService
from tests.bus.running import send_each
from tests.command.running import PLANT, Running
from tests.ingest.farm import NOW, ingesting, plant
from tests.ingest.test_service import Faulty
from tests.waiting import eventually, wait_until

SITES = ["farm", *"abcdefg"]
GATEWAY = "{make: opendtu, devices: {116: inv-1}}"


def stamped(minutes):
    return [
        (f"pv/{site}/d{n % 3}/telemetry", json.dumps({"ts": NOW.timestamp() + 60 * n, "p_ac": n}))
        for n in minutes
        for site in SITES
    ]


def everything(store):
    """Leaving out times of arrival, and with the values of one row together."""
    rows = {}
    for one in (reading for site in SITES for reading in store.readings(site)):
        rows[one.site, one.device, one.ts if one.time_source == "device" else min(one.fields.items())] = (
            one.fields
        )
    return rows


@asynccontextmanager
async def replicas(broker, stores, gateways="", *, shared=False):
    """The first is started last."""
    async with AsyncExitStack() as running:
        for index, store in reversed(list(enumerate(stores))):
            replica = Replica(index, len(stores), shared)
            await running.enter_async_context(ingesting(broker, store, gateways, replica=replica))
        yield


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr(service, "RETRY_S", 0.05)
    monkeypatch.setattr(link, "CHECK_S", 0.5)
    monkeypatch.setattr(link, "SILENT_CHECKS", 100)
    monkeypatch.setattr(service, "RESENT_WITHIN", timedelta(seconds=1.5))  # `quick_nats` resends after 1 s.


@pytest.mark.parametrize(
    ("name", "shared"), [("quick_nats", False), ("shipped_mosquitto", False), ("shipped_mosquitto", True)]
)
async def test_two_replicas_store_what_one_would_and_each_does_a_part(
    request, tmp_path, sqlite, name, shared
):
    broker, alone = request.getfixturevalue(name), open_store(f"sqlite:///{tmp_path / 'alone.db'}")
    messages = [
        *stamped(range(10)),
        *(("pv/a/clockless/telemetry", json.dumps({"p_ac": n})) for n in range(40)),
        *(("solar/116/0/power", "400"), ("solar/116/1/current", "6.5"), ("solar/116/2/current", "6.4")),
        ("pv/b/broken/telemetry", "junk"),
    ]

    async def feed(store):
        await send_each(broker, messages)
        await eventually(lambda: sum(map(len, everything(store).values())) >= 123, "every value")
        await eventually(store.rejects, "the reject")

    async with ingesting(broker, alone, GATEWAY):
        await feed(alone)
    await sessions.remove_session(broker.url, IngestService.SESSION)
    parts = [[], []]
    async with replicas(broker, [Faulty(sqlite, part.extend) for part in parts], GATEWAY, shared=shared):
        await feed(sqlite)
    assert everything(sqlite) == everything(alone)
    assert len(sqlite.rejects()) == 1
    assert all(parts)
    assert sum(map(len, parts)) == 123
    alone.close()


@pytest.mark.parametrize(
    ("name", "shared"), [("quick_nats", False), ("shipped_mosquitto", False), ("shipped_mosquitto", True)]
)
async def test_what_waits_when_the_count_changes_is_stored_and_its_sessions_go(request, sqlite, name, shared):
    broker = request.getfixturevalue(name)

    async def has_only(*names):
        async def done():
            return {one for one in await sessions.noted_sessions(broker.url) if "ingest" in one} == set(names)

        await eventually(done, f"only {names}")

    # As an earlier release made it, with no note.
    await sessions._subscribe(broker.url, IngestService.SESSION, ["pv/+/+/telemetry"])
    await send_each(broker, stamped(range(5)))
    async with replicas(broker, [sqlite] * 2, shared=shared):
        await eventually(lambda: len(everything(sqlite)) == 40, "what waited for the single ingest")
        await eventually(lambda: _STRAY._value.get() == 0, "its session to go")
    assert not await sessions.session_exists(broker.url, IngestService.SESSION)
    await send_each(broker, stamped(range(5, 10)))
    async with replicas(broker, [sqlite]):
        await has_only(IngestService.SESSION)
    assert len(everything(sqlite)) == 80


@pytest.mark.parametrize(
    ("topic", "waited", "is_stored"),
    [
        ("pv/farm/inv-1/telemetry", True, True),
        ("pv/farm/inv-1/telemetry", False, False),
        ("pv/farm/tracer/curve", False, True),
        ("solar/116/0/power", False, True),
    ],
)
def test_of_an_old_session_only_what_an_echo_proves_live_is_left_to_the_new(topic, waited, is_stored):
    assert Replica().may_alone_hold(Message(topic, b"1", NOW, waited=waited)) == is_stored


async def test_a_replica_that_is_away_gets_its_sites_readings_later(tuned_broker, sqlite):
    async with ingesting(tuned_broker, sqlite, replica=Replica(0, 2)):
        await send_each(tuned_broker, stamped(range(1)))
        await eventually(lambda: len(everything(sqlite)) == 4, "the first replica's sites")
        async with ingesting(tuned_broker, sqlite, replica=Replica(1, 2)):
            await eventually(lambda: len(everything(sqlite)) == 8, "the others")


async def test_the_sessions_of_a_count_that_came_later_are_reported_and_left(
    mosquitto, sqlite, monkeypatch, caplog
):
    monkeypatch.setattr("heliowatch_ingest.replicas.LOOK_ALONE_EVERY_S", 0.05)
    looks = []
    monkeypatch.setattr(_STRAY, "set", looks.append)
    async with ingesting(mosquitto, sqlite):
        await eventually(lambda: looks, "a first look")
        async with ingesting(mosquitto, sqlite, replica=Replica(1, 2)):
            await eventually(lambda: looks[-2:] == [2, 2], "the count of stray sessions")
    assert "also keeps messages for heliowatch-ingest-0of2, heliowatch-ingest-1of2" in caplog.text
    assert await sessions.session_exists(mosquitto.url, "heliowatch-ingest-0of2")


async def test_a_broker_with_no_shared_subscriptions_is_refused_for_them(nats, sqlite):
    with pytest.raises(UserError, match="has no shared subscriptions"):
        await IngestService(plant(), sqlite, nats.url, replica=Replica(0, 2, shared=True)).run()


def test_which_replica_serves_a_site_never_changes():
    """The sessions at users' brokers depend on it."""
    assert [[Replica(n, 3).serves(site) for n in range(3)].index(True) for site in "abcd"] == [0, 2, 0, 0]


@pytest.mark.parametrize(
    ("count", "index", "outcome"),
    [
        ("1", "", "heliowatch-ingest"),
        ("1", "ingest-0", "heliowatch-ingest"),
        ("12", "heliowatch-ingest-11", "heliowatch-ingest-11of12"),
        ("2", "", "its own number"),
        ("2", "2", "counts from 0"),
        ("2", "-1", "HELIOWATCH_INGEST_REPLICA: "),
    ],
)
def test_a_replica_is_named_by_its_settings(monkeypatch, count, index, outcome):
    monkeypatch.setenv("HELIOWATCH_INGEST_REPLICAS", count)
    monkeypatch.setenv("HELIOWATCH_INGEST_REPLICA", index)
    if outcome.startswith("heliowatch"):
        assert ReplicaSettings.load().replica == Replica.of_session(outcome)
    else:
        with pytest.raises(UserError, match=outcome):
            ReplicaSettings.load()


def test_two_api_replicas_and_two_of_ingest_store_each_posted_reading_once(heliowatch, tmp_path, broker):
    (tmp_path / "plant.yaml").write_text(PLANT)
    env = {"HELIOWATCH_BROKER_URL": broker.url, "HELIOWATCH_STORE_URL": f"sqlite:///{tmp_path}/store.db"}
    ingests = [
        Running(
            heliowatch,
            *("serve", "ingest", "--data", f"data-{index}"),
            env=env | {"HELIOWATCH_INGEST_REPLICAS": "2", "HELIOWATCH_INGEST_REPLICA": str(index)},
        )
        for index in range(2)
    ]
    apis = [Running(heliowatch, "serve", "api", env=env) for _ in range(2)]
    for one in (*ingests, *apis):
        one.ready()
    for n, (topic, payload) in enumerate(stamped(range(3))):
        _, site, device, _ = topic.split("/")
        for api in apis[n % 3 // 2 : n % 3 + 1]:  # The first, both as in a retry, or the second.
            route = f"/api/v1/sites/{site}/devices/{device}/readings"
            assert api.request("POST", route, json=json.loads(payload)).is_success
    store = open_store(env["HELIOWATCH_STORE_URL"])
    wait_until(lambda: len(everything(store)) >= 24, "every reading")
    assert everything(store) == {
        (site, f"d{n}", NOW + timedelta(minutes=n)): {"p_ac": n} for n in range(3) for site in SITES
    }
    store.close()
