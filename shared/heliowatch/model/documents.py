"""Results that are too shaped for a row, such as a curve or a plan: versioned JSON, kept whole."""

from dataclasses import dataclass
from datetime import datetime
from typing import ClassVar, Self

from pydantic import BaseModel, ConfigDict

from heliowatch.errors import UserError


@dataclass(frozen=True, slots=True)
class Document:
    """ts: None for the one that holds now, which the next of its site, kind and device replaces."""

    site: str
    kind: str
    device: str | None
    ts: datetime | None
    version: int
    body: str


class Content(BaseModel):
    """The typed body of a document. Raise `VERSION` when an older release would misread it."""

    model_config = ConfigDict(frozen=True)

    KIND: ClassVar[str]
    VERSION: ClassVar[int] = 1

    def document(self, site: str, device: str | None = None, ts: datetime | None = None) -> Document:
        return Document(site, self.KIND, device, ts, self.VERSION, self.model_dump_json())

    @classmethod
    def read(cls, document: Document) -> Self:
        if document.version > cls.VERSION:
            raise UserError(
                f"The {document.kind} of {document.site} was written by a newer Heliowatch (format "
                f"{document.version}; this release knows {cls.VERSION}). Upgrade Heliowatch."
            )
        return cls.model_validate_json(document.body)
