"""What people are told when Heliowatch itself is down. The clock moves only when a test moves it."""

from contextlib import closing, contextmanager
from datetime import datetime, timedelta

import pytest

from heliowatch.errors import UnavailableError
from heliowatch.store import open_store
from heliowatch.store.heartbeats import DOWN_AFTER, PIPELINE, Downtime, HeartbeatWriter, heartbeats
from heliowatch_alerts.outbox import Outbox
from heliowatch_alerts.watchdog import Watchdog
from tests.alerts.timeline import target

STEP = timedelta(seconds=20)
BROKER_AWAY = "Cannot reach the MQTT broker."


class FillableOutbox(Outbox):
    is_full = False

    @contextmanager
    def transaction(self):
        if self.is_full:
            raise UnavailableError("The disk is full.")
        with super().transaction() as parts:
            yield parts


class Listener:
    def __init__(self):
        self.heard = []

    async def send(self, notification):
        self.heard.append(notification)


class Machine:
    def __init__(self, folder, store):
        self.now, self.store = datetime.fromisoformat("2024-06-07T08:00Z"), store
        self.outbox = FillableOutbox(folder / "alerts.sqlite")
        self.targets = [
            target(),
            target("manager", "alertmanager"),
            target("washers", routes=[{"kind": ["cleaning_due"]}]),
        ]
        self.listeners = {one.name: Listener() for one in self.targets}
        self.boot()

    def boot(self):
        self.watchdog = Watchdog(self.outbox, self.targets, self.listeners, ["north"], DOWN_AFTER)
        self.keepers = {
            stage: HeartbeatWriter(self.store, stage, lambda: self.now, lambda: self.now)
            for stage in ("ingest", "analytics")
        }

    async def runs(self, minutes, *, without=(), problems=()):
        for _ in range(round(timedelta(minutes=minutes) / STEP)):
            self.now += STEP
            if "store" not in without:
                downtimes = self.store.documents(PIPELINE, Downtime.KIND)
                self.watchdog.learn(
                    heartbeats(self.store), Downtime.read(downtimes[-1]) if downtimes else None
                )
            try:
                await self.watchdog.look(self.now, problems)
            except UnavailableError:
                assert self.outbox.is_full
            for stage in self.keepers.keys() - without if "store" not in without else ():
                self.keepers[stage].file(self.now)
            if not self.outbox.is_full:
                await self._deliver()

    def heard(self, name="people"):
        return [f"{one.timestamp:%H:%M} {one.type}" for one in self.listeners[name].heard]

    def told(self):
        return [one.pipeline for one in self.listeners["people"].heard]

    async def _deliver(self):
        with self.outbox.transaction() as (_, queue):
            for name, listener in self.listeners.items():
                while parcel := queue.next_message(name):
                    await listener.send(parcel.notification)
                    queue.delivered(name, parcel, self.now)


@pytest.fixture
async def machine(tmp_path):
    with closing(open_store(f"sqlite:///{tmp_path}/store.sqlite")) as store:
        machine = Machine(tmp_path, store)
        with closing(machine.outbox):
            await machine.runs(2)
            yield machine


@pytest.mark.parametrize(
    ("without", "problems", "cause"),
    [
        (["ingest"], [], "Readings are not being stored."),
        (["analytics"], [], "Readings are stored, but are not being analysed."),
        (["ingest", "analytics"], [BROKER_AWAY], BROKER_AWAY),
        (["store"], ["Cannot reach InfluxDB."], "Cannot reach InfluxDB."),
        ([], [BROKER_AWAY], BROKER_AWAY),
    ],
)
async def test_a_part_that_is_down_makes_one_message_and_its_return_another(
    machine, without, problems, cause
):
    await machine.runs(18, without=without, problems=problems)
    await machine.runs(7)
    assert machine.heard() == ["08:07 pipeline.down", "08:20 pipeline.up"]
    assert [told.cause for told in machine.told()] == [cause, cause]
    assert machine.heard("washers") == []


async def test_a_short_restart_raises_nothing(machine):
    machine.now += timedelta(minutes=4)
    machine.boot()
    await machine.runs(7)
    assert machine.heard() == []


async def test_a_machine_that_was_off_says_so_once_when_it_is_back(machine):
    off = machine.now
    machine.now += timedelta(hours=3)
    machine.boot()
    await machine.runs(2)
    machine.boot()
    await machine.runs(2)
    assert machine.heard() == ["11:02 pipeline.up"]
    assert (machine.told()[0].since, machine.told()[0].until) == (off, off + timedelta(hours=3) + STEP)


async def test_alerts_that_was_frozen_does_not_blame_the_others(machine):
    for _ in range(30):
        machine.now += STEP
        for keeper in machine.keepers.values():
            keeper.file(machine.now)
    await machine.watchdog.look(machine.now, [])
    await machine.runs(2)
    assert machine.heard() == []


async def test_a_restart_of_alerts_meanwhile_repeats_nothing(machine):
    await machine.runs(7, without=["ingest"])
    machine.boot()
    await machine.runs(7, without=["store"], problems=["Cannot reach InfluxDB."])
    await machine.runs(1)
    assert machine.heard() == ["08:07 pipeline.down", "08:16 pipeline.up"]


async def test_it_speaks_although_its_own_disk_is_full(machine):
    machine.outbox.is_full = True
    await machine.runs(8, without=["store"], problems=["The disk is full."])
    assert machine.heard() == ["08:07 pipeline.down"]
    machine.outbox.is_full = False
    await machine.runs(1)
    assert machine.heard() == ["08:07 pipeline.down", "08:10 pipeline.up"]


async def test_alertmanager_is_reminded_each_minute(machine):
    await machine.runs(8, without=["ingest"])
    assert machine.heard("manager") == [
        "08:07 pipeline.down",
        "08:08 pipeline.firing",
        "08:09 pipeline.firing",
    ]
