"""The results of the daily job, one module a topic. Each says as of which day it holds."""

from datetime import date
from typing import TypeVar

from pydantic import Field

from heliowatch.model.documents import Content
from heliowatch.store.protocol import Store


class Report(Content):
    as_of: date | None = Field(None, description="The last day that it rests on; null before there is one.")
    not_enough_data: str | None = Field(None, description="Why there is no answer yet, and what it needs.")


Topic = TypeVar("Topic", bound=Report)

NOT_RUN = "Not enough data: it needs one whole day of readings, and is worked out that evening."


def current(store: Store, site: str, topic: type[Topic]) -> Topic | None:
    """None until the job has run for that site."""
    found = store.documents(site, topic.KIND, limit=1, newest_first=True)
    return topic.read(found[0]) if found else None
