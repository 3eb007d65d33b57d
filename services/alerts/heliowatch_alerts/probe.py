"""Checks the configured destinations without notifying anybody."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

from heliowatch.clock import wall_clock
from heliowatch.plant import Plant
from heliowatch_alerts.destinations.configured import configured_destinations
from heliowatch_alerts.destinations.protocol import DeliveryError, Destination
from heliowatch_alerts.settings import AlertSettings

TIMEOUT_S = 10.0  # A person is waiting for the answer.


def probe_destinations(settings: AlertSettings) -> list[tuple[str, str | None]]:
    """Each destination's name, and its problem or None. Blocks."""
    # In a thread of its own, so that the caller may have an event loop running.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, _probe_all(settings)).result()


async def _probe_all(settings: AlertSettings) -> list[tuple[str, str | None]]:
    return await asyncio.gather(*map(_probe, configured_destinations(settings, Plant(), wall_clock)))


async def _probe(destination: Destination) -> tuple[str, str | None]:
    try:
        async with asyncio.timeout(TIMEOUT_S):
            await destination.probe()
    except DeliveryError as error:
        return destination.name, str(error)
    except TimeoutError:
        return destination.name, f"It did not answer within {TIMEOUT_S:.0f} s."
    finally:
        await destination.close()
    return destination.name, None
