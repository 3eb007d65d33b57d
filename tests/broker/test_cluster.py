import asyncio
import json
import time
from contextlib import closing
from itertools import count

from heliowatch.bus import Bus
from heliowatch.errors import UnavailableError
from heliowatch.model.plant import Plant
from heliowatch.store import open_store
from heliowatch_ingest.service import IngestService
from tests.broker.cluster import NAMES, Cluster
from tests.waiting import eventually

TOKEN = "a-token-for-the-operator"
SENDERS = 20
BETWEEN_KILLS = 500


async def test_no_acknowledged_reading_is_lost_with_a_follower_or_the_leader(tmp_path):
    acknowledged, numbers, start = set(), count(), time.time() - 30 * 86_400

    async def send(bus):
        # Never the same one twice, so that a second try cannot hide a loss.
        for number in numbers:
            try:
                await bus.publish("pv/roof/inv/telemetry", json.dumps({"ts": start + number, "n": number}))
                acknowledged.add(number)
            except UnavailableError:
                pass
            await asyncio.sleep(0.02)

    async def goes_on():
        wanted = len(acknowledged) + BETWEEN_KILLS
        await eventually(lambda: len(acknowledged) >= wanted, "more acknowledgements", 180)

    with Cluster(tmp_path, TOKEN) as cluster, closing(open_store(f"sqlite:///{tmp_path}/readings")) as store:
        ingest, bus = (
            IngestService(Plant(), store, cluster.url),
            Bus(f"mqtt://operator:{TOKEN}@{cluster.hosts}"),
        )
        async with asyncio.TaskGroup() as tasks:
            running = [tasks.create_task(ingest.run()), tasks.create_task(bus.run())]
            await eventually(lambda: not ingest.problems(), ingest.problems, 180)
            senders = [tasks.create_task(send(bus)) for _ in range(SENDERS)]
            for kills_leader in (False, True):
                await goes_on()
                leader = await eventually(lambda: asyncio.to_thread(cluster.leader), "three copies", 180)
                victim = cluster.nodes[next(name for name in NAMES if (name == leader) == kills_leader)]
                victim.kill()
                await goes_on()
                if not kills_leader:
                    await asyncio.to_thread(victim.start)
            for sender in senders:
                sender.cancel()

            def missing():
                return acknowledged - {reading.fields["n"] for reading in store.readings("roof")}

            await eventually(lambda: not missing(), lambda: f"{sorted(missing())}", 180)
            for task in running:
                task.cancel()
