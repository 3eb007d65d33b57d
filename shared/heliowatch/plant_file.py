"""Reading the plant file."""

from pathlib import Path

import yaml
from pydantic import ValidationError

from heliowatch.errors import UserError
from heliowatch.plant import Plant


def load_plant(path: Path | str) -> Plant:
    try:
        return parse_plant(Path(path).read_text(encoding="utf-8-sig"), str(path))
    except OSError as error:
        raise UserError(f"Cannot read the plant file {path}: {error.strerror}.") from None


def parse_plant(text: str, name: str = "plant file") -> Plant:
    try:
        return Plant.model_validate(yaml.safe_load(text) or {})
    except (yaml.YAMLError, ValidationError) as error:
        raise UserError(f"{name}: {error}") from None
