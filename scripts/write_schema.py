"""Writes the JSON Schema of the plant file to the path given. `make schema` runs it."""

import json
import sys
from pathlib import Path

from heliowatch.model.plant_file.spelling import plant_schema

if __name__ == "__main__":
    Path(sys.argv[1]).write_text(json.dumps(plant_schema(), indent=2, ensure_ascii=False) + "\n", "utf-8")
