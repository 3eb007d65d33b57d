"""How much one sender or one request may ask for. Each limit is far above real use, and in docs/limits.md."""

from datetime import timedelta

from pydantic import Field

from heliowatch.environment import EnvironmentSettings

MAX_MESSAGE_BYTES = 8 * 2**20
"""Of one MQTT message: over a month of one-minute readings, and the most that NATS advises."""
MAX_BODY_BYTES = 4_000_000
"""Of an HTTP request that is not a file. ThingSpeak's largest bulk update, 14,400 rows of 8 fields, fits."""
MAX_READINGS_PER_REQUEST = 20_000
"""Two weeks of one a minute, and little enough to read without stalling other senders."""
MAX_UPLOAD_BYTES = 200_000_000
"""Of a file sent over HTTP: years of a large plant, zipped. `heliowatch import` takes any size."""
MAX_UNPACKED_BYTES = 4_000_000_000
"""Of an uploaded file once unpacked. Tables of readings shrink about tenfold, and a bomb a thousandfold."""
MAX_WHOLE_BYTES = 200_000_000
"""Of a workbook or JSON file, unpacked. These cannot be read in pieces, and take ten times that in memory."""

MAX_NESTING = 200
"""Lists and objects inside each other in JSON, which is where its parser stops. Real payloads reach 6."""
MAX_FIELDS = 500
"""In one reading. A central inverter with a current and a voltage for each of 200 strings fits."""
MAX_NAME_LENGTH = 64
"""Of a field's name, in characters."""
MAX_OTHER_FIELDS = 2000
"""Different names from one device, besides the fields that are analysed. Each is a column in the store."""

MAX_REJECTS = 1000
"""Kept for one message, so that a small payload cannot fill the store."""

MAX_QUERY_RANGE = timedelta(days=50 * 366)
"""Between the start and the end of one query: longer than a plant lasts."""


class Limits(EnvironmentSettings):
    """The limits that a large fleet may have to raise. What the plant file lists is always taken."""

    max_devices_per_site: int = Field(10_000, ge=1)
    max_unlisted_sites: int = Field(10_000, ge=0)
    # A logger sends a request a minute, and a page makes some dozens at once.
    max_requests_per_s: float = Field(200, gt=0)
