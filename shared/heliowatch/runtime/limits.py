"""How much one sender or request may ask for, each far above real use. See docs/operations.md#limits."""

from datetime import timedelta

from pydantic import Field

from heliowatch.runtime.environment import EnvironmentSettings

MAX_MESSAGE_BYTES = 8 * 2**20
"""Of one MQTT message: over a month of one-minute readings, and the most that NATS advises."""
MAX_READINGS_PER_MESSAGE = 350_000
"""As many as fit in the largest message if each has a time. Lists and objects of any kind count."""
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
MAX_PACKING_RATIO = 250
"""Of a packed file that unpacks to more than `MAX_WHOLE_BYTES`. Sparse tables of readings reach 100."""
MAX_TABLES = 10_000
"""Files in an archive, sheets or series in JSON, in one file: a file a day for 27 years."""
MAX_COLUMNS = 20_000
"""Of a table: more than a spreadsheet holds."""
MAX_LINE_CHARS = 4_000_000
"""Of a line of a table: 200 characters for each of its columns."""
MAX_EMPTY_CELLS = 12_000_000
"""That a sheet or JSON series may span beyond those that its size accounts for. A stray cell in a
spreadsheet's last row stays under it."""

MAX_NESTING = 200
"""Lists and objects inside each other in JSON, which is where its parser stops. Real payloads reach 6."""
MAX_FIELDS = 500
"""In one reading. A central inverter with a current and a voltage for each of 200 strings fits."""
MAX_NAME_LENGTH = 64
"""Of a field's name, in characters."""
MAX_OTHER_FIELDS = 20_000
"""Different names in all, besides the fields that are analysed. Each is a column in the store."""
MAX_NEW_FIELDS = 2000
"""Of those, how many one device may be the first to use."""

MAX_REJECTS = 1000
"""Kept for one message, so that a small payload cannot fill the store."""
MAX_REJECTS_PER_HOUR = 5000
"""Kept for one device over MQTT. A string box with 64 failed inputs that reports each minute stays under."""
MAX_UNLISTED_REJECTS_PER_HOUR = 50_000
"""Kept for all devices together that the plant file does not list, whose ids cost nothing to make up."""

MAX_QUERY_RANGE = timedelta(days=50 * 366)
"""Of the dates on a web page: longer than a plant lasts."""


class Limits(EnvironmentSettings):
    """The limits that a large fleet may have to raise. What the plant file lists is always taken."""

    max_devices_per_site: int = Field(10_000, ge=1)
    max_unlisted_sites: int = Field(10_000, ge=0)
    # InfluxDB 1 takes no more values of one tag by default.
    max_unlisted_devices: int = Field(100_000, ge=0)
    # A logger sends a request a minute, and a page makes some dozens at once.
    max_requests_per_s: float = Field(200, gt=0)
