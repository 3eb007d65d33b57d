"""What the services log in to the embedded broker with. It is kept beside that broker's queues."""

import secrets
from pathlib import Path
from typing import ClassVar, Literal, Self

from pydantic import BaseModel, Field, ValidationError

from heliowatch.errors import UserError
from heliowatch.runtime.disk import write_private

_FILE = "services.json"


class ServicesLogin(BaseModel):
    """secret: part of the names of their sessions, which are lost without it."""

    USER: ClassVar[str] = "heliowatch"

    version: Literal[1] = 1
    password: str = Field(repr=False)
    secret: str = Field(repr=False)

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        """None if `up` has not run there, or has run as a user whose files we cannot read."""
        try:
            return cls.model_validate_json((folder / _FILE).read_bytes())
        except OSError:
            return None
        except ValidationError:
            raise UserError(
                f"{folder / _FILE} is damaged, or from a later Heliowatch. Upgrade, or put back a copy of it."
            ) from None

    @classmethod
    def read_or_make(cls, folder: Path) -> Self:
        if login := cls.read(folder):
            return login
        if (folder / _FILE).exists():
            raise UserError(f"Cannot read {folder / _FILE}. Run Heliowatch as the user who owns it.")
        login = cls(password=secrets.token_hex(16), secret=secrets.token_hex(16))
        write_private(folder / _FILE, login.model_dump_json())
        return login
