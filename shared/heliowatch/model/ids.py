"""Ids of sites and devices: safe in a topic, a tag and a URL."""

import re
from typing import Annotated

from pydantic import StringConstraints

ID_PATTERN = r"[A-Za-z0-9_-]{1,64}"
_ID = re.compile(ID_PATTERN)

Id = Annotated[str, StringConstraints(pattern=f"^{ID_PATTERN}$")]


def is_id(text: str) -> bool:
    return _ID.fullmatch(text) is not None
