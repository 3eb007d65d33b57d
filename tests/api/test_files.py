import csv
import io
from dataclasses import replace
from datetime import datetime

import pytest
from python_calamine import CalamineWorkbook

from heliowatch.model.events import Event
from heliowatch.store import open_store
from heliowatch.store.retention import RetentionWatermark
from heliowatch_api import exporting
from heliowatch_api.routes.imports import Upload
from heliowatch_cli.upload import FileImporter
from tests.store.records import at, daily, finding, june, reading, reject, sample

FORMULAS = [
    "=1+1",
    "+SUM(A1)",
    "-2*A1",
    "@cmd",
    " =1",
    "\t=1",
    "a\r=1",
    "{=1}",
    "<r><t>x</t></r>",
    "http://x",
]
AMBIGUOUS = "Time,Power (W)\n01/02/2024 12:00,1500\n01/02/2024 12:15,1600\n01/02/2024 12:30,1400\n"


def csv_rows(api, **query):
    reply = api.get("/export", params=query)
    assert reply.status_code == 200, reply.text
    return list(csv.DictReader(io.StringIO(reply.text, newline="")))


def sheets(content):
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def upload(api, text, name="roof.csv", **form):
    return api.post("/imports", files={"file": (name, text)}, data={"site": "north", **form})


def test_exported_readings_import_again_unchanged(api, store, plant, tmp_path, monkeypatch):
    monkeypatch.setattr(exporting, "_ROWS_AT_ONCE", 2)
    readings = [
        *(reading(n, device, p_ac=n / 3 + 1000) for n in range(4) for device in ("inv-1", "-dash", "007")),
        reading(4.00205, i_string_10=7.25, i_string_2=0, battery_v=3.7, energy_total=123456789012.125),
        reading(5, site="south", temp_air=-3.5),
        # The hour that Madrid's clocks show twice.
        *(reading(212_400 + n, temp_air=n / 10) for n in (0, 30, 60, 90)),
    ]
    store.write_readings(readings)
    exported = api.get("/export").content
    other = open_store(f"sqlite:///{tmp_path}/other.db")
    result = FileImporter(plant, other)(Upload("x.csv", io.BytesIO(exported), *[None] * 6, dry_run=False))
    assert (result.stored, result.problem) == (len(readings), None)
    assert [other.readings(site) for site in other.sites()] == [
        store.readings(site) for site in store.sites()
    ]
    other.close()


def test_an_upload_warns_of_days_that_retention_has_sealed(api, store):
    store.write_documents([RetentionWatermark(through=june(1)).document("north")])
    reply = upload(api, "ts,device,p_ac\n2024-06-01T12:00Z,inv-1,1500\n", dry_run=True)
    assert "sealed the days of north up to 2024-06-01" in reply.json()["account"]


def test_a_reading_of_unknown_time_is_marked_as_such(api, store):
    store.write_readings([reading(0), replace(reading(1), time_source="unknown")])
    assert [row["time_source"] for row in csv_rows(api)] == ["device", "unknown"]


def test_each_table_keeps_to_the_device_and_the_dates(api, store):
    store.write_readings([reading(0), reading(1440), reading(1441, "panel"), reading(2880)])
    store.replace_samples("north", at(0), at(9000), [sample(n, "inv-1", pce=n) for n in (0, 1440, 2880)])
    zone = datetime.fromisoformat("2024-06-01T00:00+02:00").tzinfo
    days = [
        daily(day, device, tz=zone, energy_kwh=day) for day in (1, 2, 3, 30) for device in (None, "inv-1")
    ]
    store.replace_daily("north", june(1), june(30).replace(month=7), days)
    store.write_findings([finding("a", 0, 10), finding("b", 1440, 1450)])
    store.write_rejects([reject(n, site="north", device="inv-1") for n in (0, 1440)])
    store.write_events(
        [Event(site="north", kind="wash", device="inv-1", at=at(n), logged=at(n)) for n in (0, 1440)]
    )
    query = {"site": "north", "device": "inv-1", "start": "2024-06-02", "end": "2024-06-03"}
    columns = {"readings": "ts", "samples": "ts", "findings": "start", "events": "at", "rejects": "received"}
    for table, column in columns.items():
        assert [row[column] for row in csv_rows(api, table=table, **query)] == ["2024-06-02T14:00:00+02:00"]
    assert [row["date"] for row in csv_rows(api, table="daily", **query)] == ["2024-06-02"]
    assert len(csv_rows(api, table="daily")) == len(days)


def test_a_spreadsheet_shows_users_text_and_does_not_run_it(api, store):
    store.write_readings([reading(0, **{"=cmd()": -1.5})])
    store.write_findings([finding(f"f{n}", n, summary=text) for n, text in enumerate(FORMULAS)])
    assert csv_rows(api)[0]["'=cmd()"] == "-1.5"
    summaries = [row["summary"] for row in csv_rows(api, table="findings")]
    assert summaries == [f"'{text}" for text in FORMULAS[:6]] + FORMULAS[6:]
    headings, *rows = sheets(api.get("/export?table=findings&format=xlsx").content)["findings"]
    assert [row[headings.index("summary")].rstrip() for row in rows] == FORMULAS
    assert rows[0][headings.index("start")] == datetime.fromisoformat("2024-06-01T14:00")
    assert rows[0][headings.index("loss_kwh")] == 12.5


def test_what_one_sheet_cannot_hold_goes_on_the_next(api, store, monkeypatch):
    monkeypatch.setattr(exporting, "SHEET_ROWS", 3)
    store.write_readings([reading(n, p_ac=n) for n in range(5)])
    found = sheets(api.get("/export?format=xlsx").content)
    assert {name: [row[-1] for row in rows] for name, rows in found.items()} == {
        "readings": ["p_ac", 0, 1],
        "readings 2": ["p_ac", 2, 3],
        "readings 3": ["p_ac", 4],
    }


def test_the_command_writes_what_the_api_does(api, store, plant, tmp_path, heliowatch):
    store.write_readings([reading(n, site="shed", p_ac=n) for n in range(3)])
    store_url = {"HELIOWATCH_STORE_URL": f"sqlite:///{tmp_path}/store.db"}
    done = heliowatch("export", "--out", tmp_path / "r.csv", "--start", "2024-06-01T12:01", env=store_url)
    assert "Wrote 2 rows" in done.stderr
    assert (tmp_path / "r.csv").read_bytes() == api.get("/export?start=2024-06-01T12:01Z").content
    for flags, advice in ((("--site", "sheed"), "shed"), (("--end", "soon"), "--end: it must be ISO 8601")):
        failed = heliowatch("export", *flags, env=store_url)
        assert (failed.returncode, advice in failed.stderr) == (1, True)


def test_a_doubt_is_shown_and_can_be_settled(api, store):
    tried = upload(api, AMBIGUOUS, dry_run=True).json()
    assert tried["problem"].startswith('roof.csv: Dates such as "01/02/2024')
    assert upload(api, AMBIGUOUS).status_code == 422
    tried = upload(api, AMBIGUOUS, dry_run=True, date_order="dmy").json()
    assert tried["account"].startswith("roof.csv: 3 readings, 2024-02-01 12:00")
    assert (tried["stored"], store.sites()) == (0, [])

    mapping = tried["mapping"].replace("p_ac", "p_dc")
    assert upload(api, AMBIGUOUS, mapping=mapping, device="inv-1").json()["stored"] == 3
    assert [one.fields for one in store.readings("north", "inv-1")] == [
        {"p_dc": w} for w in (1500, 1600, 1400)
    ]
    assert store.imports()


@pytest.mark.parametrize("name", ["../../roof.csv", "C:\\Users\\me\\roof.csv", "..", "é" * 300 + ".csv"])
def test_a_files_name_chooses_no_folder(api, name):
    account = upload(api, AMBIGUOUS, name, date_order="dmy", device="inv-1").json()["account"]
    assert account.partition(": 3 readings")[0] in ("roof.csv", "upload", "é" * 56 + ".csv")


@pytest.mark.parametrize(
    ("content", "form", "reason"),
    [
        (b"", {}, "empty"),
        (bytes(range(256)), {}, "roof.csv"),
        (AMBIGUOUS, {"site": "nort"}, "north"),
        (AMBIGUOUS, {"timezone": "Mars/Olympus"}, "Mars/Olympus"),
        (AMBIGUOUS, {"mapping": "columns: ["}, "mapping"),
    ],
)
def test_a_bad_upload_is_explained_and_stores_nothing(api, store, content, form, reason):
    reply = upload(api, content, **form)
    assert reply.status_code == 422
    assert reason in reply.json()["detail"]
    assert "heliowatch-" not in reply.json()["detail"]
    assert store.sites() == []
