"""The API's uploads, through the reader of `heliowatch import`."""

import os
import re
import shutil
import tempfile
import threading
from http import HTTPStatus
from pathlib import Path

from fastapi import HTTPException

from heliowatch.errors import UnavailableError, UserError
from heliowatch.model.plant import Plant
from heliowatch.runtime.clock import Clock, wall_clock
from heliowatch.store import Store
from heliowatch_api.routes.imports import Imported, Upload
from heliowatch_cli.file_options import chosen_site, require_sites

_LONGEST_NAME = 60  # Characters of up to four bytes, in a file system's 255.


class FileImporter:
    def __init__(self, plant: Plant, store: Store, clock: Clock = wall_clock) -> None:
        self._plant, self._store, self._clock = plant, store, clock
        self._one_at_a_time = threading.Lock()  # Each takes a good part of a small machine's memory.

    def __call__(self, upload: Upload) -> Imported:
        with self._one_at_a_time, tempfile.TemporaryDirectory(prefix="heliowatch-") as name:
            return self._read(upload, Path(name))

    def _read(self, upload: Upload, folder: Path) -> Imported:
        # The reader brings pandas, which a server that is sent no file never needs.
        from heliowatch_ingest.files import FileReading, ReadOptions
        from heliowatch_ingest.files.ordering import in_time_order
        from heliowatch_ingest.files.output import expired_day_warnings, store_frames
        from heliowatch_ingest.files.tables.size_limits import TooLargeError

        path, mapping = folder / "sent" / _file_name(upload.name), folder / "mapping"
        path.parent.mkdir()
        with path.open("wb") as copy:
            shutil.copyfileobj(upload.content, copy)
        mapping.write_text(upload.mapping or "", "utf-8", "replace")
        stored, proposed = 0, ""
        try:
            options = ReadOptions(
                chosen_site(self._plant, upload.site),
                self._plant,
                upload.timezone,
                upload.device,
                mapping if upload.mapping else None,
                upload.date_order,
                upload.decimal,
                self._clock,
                is_upload=True,
            )
            file = FileReading(path, options)
            proposed = file.mapping()
            file.require_answers()
            require_sites([file])
            with in_time_order(file.frames()) as ordered:
                warnings = expired_day_warnings(ordered.starts, self._plant, self._store)
                if not upload.dry_run:
                    stored, refusals = store_frames(
                        ordered.frames(), self._store, self._clock, lambda _: None
                    )
                    for reason, _ in refusals.most_common(1):
                        raise UserError(f"The store took {stored:,} readings and refused the rest: {reason}")
        except UnavailableError:
            raise
        except TooLargeError as error:
            detail = f"file: {_without(folder, str(error))}"
            raise HTTPException(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, detail) from None
        except UserError as error:
            return Imported(stored=stored, account="", problem=_without(folder, str(error)), mapping=proposed)
        account = "\n".join([_without(folder, file.account()), *warnings])
        return Imported(stored=stored, account=account, problem=None, mapping=proposed)


def _without(folder: Path, text: str) -> str:
    return text.replace(f"{folder / 'sent'}{os.sep}", "").replace(f"{folder}{os.sep}", "")


def _file_name(given: str) -> str:
    """It tells the reader the file's form and its device, but must not choose a folder."""
    name = re.split(r"[/\\]", given)[-1]
    return "".join(filter(str.isprintable, name))[-_LONGEST_NAME:].strip(". ") or "upload"
