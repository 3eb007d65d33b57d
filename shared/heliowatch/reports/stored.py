"""Reading the daily job's latest results from the store."""

from typing import TypeVar

from heliowatch.reports import Report
from heliowatch.store.protocol import Store

Topic = TypeVar("Topic", bound=Report)

NOT_RUN = "Not enough data: it needs one whole day of readings, and is worked out that evening."


def current(store: Store, site: str, topic: type[Topic]) -> Topic | None:
    """None until the job has run for that site."""
    found = store.documents(site, topic.KIND, limit=1, newest_first=True)
    return topic.read(found[0]) if found else None
