"""A simulation as a folder: the readings file, the plant file and the truth."""

import gzip
import json
from collections.abc import Callable
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from heliowatch.errors import UserError
from heliowatch_simulator.description import plant_text
from heliowatch_simulator.simulation import Simulation

READINGS, PLANT, TRUTH = "readings.csv.gz", "plant.yaml", "truth.json"
_VERSION = 1
_MARK = "# A simulated plant. The next `heliowatch simulate` into this folder replaces this file.\n"
# Higher levels take several times as long for a tenth less size.
_GZIP_LEVEL = 3


def write_results(simulation: Simulation, folder: Path, reached: Callable[[float], None]) -> int:
    """Returns the number of readings. `reached` is told of each moment that the writing gets to."""
    try:
        _refuse_foreign_files(folder)
        folder.mkdir(parents=True, exist_ok=True)
        # An interrupted run must not leave new readings beside an old truth.
        with TemporaryDirectory(dir=folder, prefix=".unfinished-") as name:
            draft = Path(name)
            rows = _write_readings(simulation, draft / READINGS, reached)
            (draft / PLANT).write_text(_MARK + plant_text(simulation.plant), encoding="utf-8")
            (draft / TRUTH).write_text(json.dumps(_truth(simulation), indent=1) + "\n", encoding="utf-8")
            for file in (PLANT, READINGS, TRUTH):
                (draft / file).replace(folder / file)
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise UserError(f"Cannot write to {folder}: {reason}. Name another folder with --out.") from None
    return rows


def _refuse_foreign_files(folder: Path) -> None:
    present = [folder / name for name in (PLANT, READINGS, TRUTH) if (folder / name).exists()]
    if present and not (
        present[0].name == PLANT and present[0].read_bytes().startswith(_MARK.strip().encode())
    ):
        raise UserError(f"{present[0]} is not from a simulation, so it is left as it is. Name another --out.")
    if folder / TRUTH in present:
        try:
            is_newer = json.loads((folder / TRUTH).read_bytes())["version"] > _VERSION
        except (ValueError, KeyError, TypeError):
            is_newer = False
        if is_newer:
            raise UserError(f"{folder} was written by a later Heliowatch. Name another --out.")


def _write_readings(simulation: Simulation, path: Path, reached: Callable[[float], None]) -> int:
    rows = 0
    # With no time in its header, the same scenario gives the same bytes.
    with gzip.GzipFile(path, "wb", _GZIP_LEVEL, mtime=0) as file:
        for part, frame in enumerate(simulation.readings_in_parts()):
            stamps = np.datetime_as_string(frame["ts"].to_numpy("datetime64[s]"), timezone="UTC")
            text = frame.assign(ts=stamps).to_csv(index=False, header=part == 0, lineterminator="\n")
            file.write(text.encode())
            rows += len(frame)
            if len(frame):
                reached(frame["ts"].iloc[-1].timestamp())
    return rows


def _truth(simulation: Simulation) -> dict[str, object]:
    scenario = simulation.scenario

    def local(moment: datetime | None) -> str | None:
        return moment.astimezone(scenario.tz).isoformat() if moment else None

    faults = [
        asdict(truth)
        | {"start": local(truth.start), "end": local(truth.end), "loss_kwh": round(truth.loss_kwh, 3)}
        for truth in simulation.truth
    ]
    ratios = simulation.soiling_ratio.round(5).to_dict("index")
    days = [
        {"date": str(day), "rain_mm": round(rain_mm, 2), "soiling_ratio": ratios[day]}
        for day, rain_mm in simulation.rain.items()
    ]
    return {"version": _VERSION, "site": scenario.site, "seed": scenario.seed, "faults": faults, "days": days}
