"""Past a limit a file is refused, by a process that has little memory and processor time to do it in."""

import json
import os
import re
import subprocess
import sys
import zipfile

import pytest

from heliowatch.errors import UserError
from heliowatch_ingest.files.tables import delimited, size_limits
from tests.files import bombs
from tests.files.exports import plant

# Python with pandas takes a third of the memory, and a second or two.
CAPS = "ulimit -v 1200000 -t 40"
# Starting the command for each file would take a minute, so one process runs it again and again.
COMMANDS = """
import contextlib, io, json, sys
from heliowatch_cli.main import main
answers = {}
for name, arguments in json.load(sys.stdin).items():
    sys.argv, errors = ["heliowatch", *arguments], io.StringIO()
    with contextlib.redirect_stderr(errors), contextlib.redirect_stdout(io.StringIO()):
        try:
            main()
        except SystemExit as exit:
            answers[name] = exit.code, errors.getvalue()
print(json.dumps(answers))
"""
NESTED = b"sites: " + b"[" * 100_000
OTHERS = {
    "plant aliases": (bombs.laughs("sites"), "convert a.csv --plant", "once its anchors are written out"),
    "plant nesting": (NESTED, "convert a.csv --plant", "nested too deeply"),
    "map aliases": (bombs.laughs("columns"), "convert a.csv --map", "Cannot use the mapping file"),
    "map version": (bombs.laughs("version"), "convert a.csv --map", "of version unknown"),
    "map nesting": (NESTED, "convert a.csv --map", "nest"),
    "curve extent": (bombs.corners(1_048_575, 16_383), "iv", "cannot be opened as a workbook"),
}


def test_each_bomb_is_refused_with_its_cause_under_a_cap_on_memory_and_time(tmp_path):
    cases = {name: (make(), "convert", says) for name, (make, says) in bombs.FILES.items()} | OTHERS
    (tmp_path / "a.csv").write_bytes(bombs.HEAD)
    for name, (content, _, _) in cases.items():
        (tmp_path / name).write_bytes(content)
    done = subprocess.run(
        ["bash", "-c", f'{CAPS} && exec "$@"', "-", sys.executable, "-c", COMMANDS],
        input=json.dumps({name: [*command.split(), name] for name, (_, command, _) in cases.items()}),
        cwd=tmp_path,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    answers = json.loads(done.stdout)
    wrong = {
        name: answers[name]
        for name in cases
        if answers[name][0] != 1 or not re.search(cases[name][2], answers[name][1])
    }
    assert wrong == {}


def test_only_an_upload_has_a_largest_size(read, monkeypatch):
    monkeypatch.setattr(size_limits, "MAX_UNPACKED_BYTES", 1000)
    data = bombs.gzip.compress(bombs.devices(100))
    assert len(read(data).rows) == 101
    with pytest.raises(size_limits.TooLargeError, match=r"export\.csv: an upload may unpack to"):
        read(data, is_upload=True)


def test_an_upload_may_name_as_many_unlisted_devices_as_a_site_may_have(read, monkeypatch):
    monkeypatch.setenv("HELIOWATCH_MAX_DEVICES_PER_SITE", "5")
    listed = plant({"id": "inv-1", "kind": "inverter"})
    assert len(read(bombs.devices(5), plant=listed, is_upload=True).rows) == 6
    assert len(read(bombs.devices(6), plant=listed).rows) == 7
    with pytest.raises(UserError, match="over 5 devices"):
        read(bombs.devices(6), plant=listed, is_upload=True)


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_an_honest_archive_of_any_method_is_read(read, method):
    assert len(read(bombs.zipped({"a.csv": bombs.devices(100)}, method)).rows) == 101


def test_a_stray_cell_far_below_a_table_costs_only_its_row(read):
    assert read(bombs.corners(30_000, 0)).rows["p_ac"].tolist() == [100]


def test_short_lines_under_a_wide_header_are_read_a_few_at_a_time_under_their_own_numbers(read, monkeypatch):
    monkeypatch.setattr(delimited, "_MOST_CELLS_PER_BLOCK", 30)
    result = read(bombs.devices(25) + b"\n" * 20 + b"never,d1,100\n")
    assert len(result.rows) == 26
    assert '1 row, no time (row 48: "never")' in result.account
