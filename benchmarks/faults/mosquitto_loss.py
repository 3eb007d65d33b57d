"""What does `kill -9` take from a broker's queue?    python -m benchmarks.faults.mosquitto_loss

Messages are published at QoS 1 and a steady rate to a session whose service is away. The broker, with the
settings that Heliowatch ships, is then stopped and started again, and the session is read to its end.
NATS and a clean stop are there to compare with.
"""

import argparse
import asyncio
import signal
import tempfile
import time
from pathlib import Path

from benchmarks.faults.stack import shipped_broker
from heliowatch.bus import Bus, connected, create_session

TOPIC = "pv/site/device/telemetry"
PER_SECOND = 200
LAST = b"last"


async def kept(broker, how, seconds):
    """How many messages were acknowledged, and how many of them came back."""
    await create_session(broker.url, "away", [TOPIC])
    sent, began = 0, time.monotonic()
    async with connected(broker.url) as bus:
        while (passed := time.monotonic() - began) < seconds:
            await asyncio.sleep(sent / PER_SECOND - passed)
            await bus.publish(TOPIC, str(sent))
            sent += 1
    broker.stop(how)
    broker.start()

    received, is_read = set(), asyncio.Event()

    async def take(messages):
        received.update(message.payload for message in messages)
        if LAST in received:
            is_read.set()

    bus = Bus(broker.url, session="away", topics=[TOPIC])
    reading = asyncio.create_task(bus.run(take))
    async with asyncio.timeout(60):
        while bus.problem:  # noqa: ASYNC110
            await asyncio.sleep(0.05)
        await bus.publish(TOPIC, LAST)
        await is_read.wait()
    reading.cancel()
    return sent, len(received) - 1


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=28, help="How long messages are published.")
    seconds = parser.parse_args().seconds
    print("| broker | stopped by | acknowledged | lost | seconds of traffic |\n|---|---|---|---|---|")
    for kind, how in (("mosquitto", signal.SIGKILL), ("mosquitto", signal.SIGTERM), ("nats", signal.SIGKILL)):
        with tempfile.TemporaryDirectory() as folder:
            broker = shipped_broker(kind, Path(folder)).start()
            try:
                sent, back = asyncio.run(kept(broker, how, seconds))
            finally:
                broker.kill()
        print(f"| {kind} | {how.name} | {sent:,} | {sent - back:,} | {(sent - back) / sent * seconds:.1f} |")


if __name__ == "__main__":
    main()
