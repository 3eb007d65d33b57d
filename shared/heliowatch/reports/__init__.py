"""The results of the daily job, one module a topic. Each says as of which day it holds."""

from datetime import date

from pydantic import Field

from heliowatch.model.documents import Content


class Report(Content):
    as_of: date | None = Field(None, description="The last day that it rests on; null before there is one.")
    not_enough_data: str | None = Field(None, description="Why there is no answer yet, and what it needs.")
