import csv
import io
from contextlib import closing

import pytest
from fastapi.testclient import TestClient

from heliowatch.errors import UserError
from heliowatch.model.plant import Plant
from heliowatch.model.reading import Reading
from heliowatch.store import open_store
from heliowatch.store.event_file import read_events
from heliowatch_api.app import create_app
from heliowatch_simulator.description import plant_text
from heliowatch_simulator.equipment import Inverter
from heliowatch_simulator.results import write_results
from heliowatch_simulator.scenario import Scenario
from heliowatch_simulator.simulation import simulate
from tests.daily_job.histories import INVERTER, at, history, report, site
from tests.store.records import finding

PLANT = Plant(sites=(site([INVERTER | {"zone": "east"}], timezone="Europe/Madrid"),))
NOW, EVENTS = at(364), "/sites/north/events"


@pytest.fixture
def store(tmp_path):
    with closing(open_store(f"sqlite:///{tmp_path}/store.db")) as opened:
        yield opened


@pytest.fixture
def api(store):
    with TestClient(create_app(PLANT, store, lambda: NOW), base_url="http://localhost/api/v1") as client:
        yield client


def test_a_wash_is_logged_in_site_time_once_however_often_it_is_sent(api):
    wash = {"kind": "wash", "at": "2022-06-15T07:30", "zone": "east", "cost": 90}
    first, again = (api.post(EVENTS, json=wash) for _ in range(2))
    assert (first.status_code, first.json()["at"]) == (201, "2022-06-15T07:30:00+02:00")
    assert api.get(EVENTS).json()["items"] == [first.json()] == [again.json()]


def test_a_retracted_event_leaves_the_list_and_stays_in_the_record(api):
    logged = api.post(EVENTS, json={"kind": "inspection"}).json()
    retraction = api.delete(f"{EVENTS}/{logged['id']}").json()
    assert api.delete(f"{EVENTS}/{logged['id']}").json() == retraction
    assert api.get("/events").json()["items"] == []
    assert len(api.get("/events", params={"retracted": True}).json()["items"]) == 2
    assert api.delete(f"{EVENTS}/nothing").status_code == 404


def test_events_come_in_pages_latest_first(api):
    for day in range(1, 6):
        api.post(EVENTS, json={"kind": "wash", "at": f"2022-06-0{day}"})
    asked = {"limit": 2, "start": "2022-06-02", "end": "2022-06-05"}
    first = api.get(EVENTS, params=asked).json()
    second = api.get(EVENTS, params=asked | {"cursor": first["next"]}).json()
    assert [item["at"][8:10] for item in first["items"] + second["items"]] == ["04", "03", "02"]


def test_a_repair_takes_its_device_from_its_finding_and_an_unlisted_device_counts(api, store):
    store.write_findings([fuse := finding(device="box-9")])
    store.write_readings([Reading("north", "box-9", at(0), {"i_dc": 1.0})])
    assert api.post(EVENTS, json={"kind": "repair", "finding": fuse.id}).json()["device"] == "box-9"
    assert api.post(EVENTS, json={"kind": "wash", "device": "box-9"}).status_code == 201


@pytest.mark.parametrize(
    ("body", "says"),
    [
        ({"at": "2023-06-01"}, "still to come"),
        ({"at": "03/04/2022"}, "year first"),
        ({"at": "0001-01-01"}, "cannot be right"),
        ({"at": "2022-10-30T02:30"}, "twice"),
        ({"device": "inw"}, 'Did you mean "inv"'),
        ({"zone": "west"}, "no zone"),
        ({"zone": "east", "device": "inv"}, "not both"),
        ({"cost": -1}, "cost"),
        ({"kind": "acknowledge"}, "id of its finding"),
        ({"kind": "acknowledge", "finding": "nothing"}, "no finding"),
        ({"kind": "silence", "until": "2022-01-01"}, "end after it begins"),
    ],
)
def test_an_event_that_cannot_be_right_is_refused_with_the_reason(api, store, body, says):
    answer = api.post(EVENTS, json={"kind": "wash"} | body)
    assert answer.status_code == 422
    assert says in answer.json()["detail"]
    assert store.events() == []


def test_the_report_says_what_it_needs_until_there_is_one(api, store):
    for route in ("performance", "upkeep"):
        assert "one whole day" in api.get(f"/sites/north/{route}").json()["not_enough_data"]
    store.write_documents([report(history(9)).document("north")])
    found = api.get("/sites/north/performance", params={"start": "2022-01-03", "end": "2022-01-05"}).json()
    assert [day["start"] for day in found["days"]] == ["2022-01-03", "2022-01-04"]
    assert found["total"]["energy_kwh"] == 9 * 42.5


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("kind,at,cost,note\nwash,2022-06-15 07:30,12.5,Señal\n", "utf-8"),
        ("\r\nKind; At ;Cost;Note;\r\n;;;;\r\nWash;2022-06-15T05:30Z;12,5;Señal;\r\n", "utf-8-sig"),
        ("kind\tat\tcost\tnote\r\nwash\t2022-06-15 07:30:00\t12.50\tSeñal", "utf-16"),
    ],
)
def test_a_file_of_events_reads_alike_however_it_was_saved(tmp_path, text, encoding):
    (path := tmp_path / "events.csv").write_bytes(text.encode(encoding))
    (wash,) = read_events(path, PLANT, NOW)
    assert (wash.kind, wash.at.isoformat(), wash.cost, wash.note) == (
        "wash",
        "2022-06-15T05:30:00+00:00",
        12.5,
        "Señal",
    )


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("", "line 1: the first line must name"),
        ("kind,at,devise\n", 'Did you mean "device"'),
        ("kind,at\nwash,2022-06-15\nwash,\n", "line 3: at"),
        ("kind,at,site\nwash,2022-06-15,nort\n", 'Did you mean "north"'),
        ("kind,at,cost\nwash,2022-06-15,1,200\n", "more cells"),
    ],
)
def test_a_file_of_events_that_is_unclear_is_refused(tmp_path, text, says):
    (path := tmp_path / "events.csv").write_text(text)
    with pytest.raises(UserError, match=says):
        read_events(path, PLANT, NOW)


def test_the_command_logs_lists_and_retracts(heliowatch, tmp_path):
    (tmp_path / "plant.yaml").write_text(plant_text(PLANT))
    assert heliowatch("log", "wash", "--at", "2022-06-15", "--note", "=1+1").returncode == 0
    (wash,) = csv.DictReader(io.StringIO(heliowatch("log", "list").stdout))
    assert (wash["site"], wash["at"], wash["note"]) == ("north", "2022-06-15T00:00:00+02:00", "'=1+1")
    assert heliowatch("log", "retract", wash["id"]).returncode == 0
    assert len(heliowatch("log", "list").stdout.splitlines()) == 1
    refused = heliowatch("log", "repair", "--site", "nort")
    assert refused.returncode == 1
    assert 'Did you mean "north"' in refused.stderr


def test_analyze_follows_the_events_that_the_command_lists(heliowatch, tmp_path):
    write_results(simulate(Scenario(days=3, inverters=(Inverter(),))), tmp_path, lambda _: None)
    heliowatch("log", "inspection", "--at", "2024-01-10")
    (tmp_path / "events.csv").write_text(heliowatch("log", "list").stdout)
    result = heliowatch("analyze", "readings.csv.gz", "--events", "events.csv")
    assert "inspection has been due since 10 March 2024" in result.stdout
    assert "Performance ratio 0." in result.stdout
    rows = list(csv.DictReader((tmp_path / "results/performance.csv").read_text().splitlines()))
    assert [row["period"] for row in rows] == ["year", "month", "day", "day", "day"]
