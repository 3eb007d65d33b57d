from datetime import UTC, datetime

import pytest
from fastapi.testclient import TestClient

from heliowatch.model.plant import Plant
from heliowatch.store import open_store
from heliowatch_api.app import create_app
from tests.plan.watched import ECONOMICS, STATION, Watched

ROBOT = {"panels": 600, "panels_per_day": 200, "purchase": 2000}


@pytest.fixture(scope="module")
def farm():
    devices, rates = [STATION, STATION | {"id": "road"}], {"dust": 0.002, "road": 0.003}
    return Watched(ECONOMICS | {"programmes": [ROBOT]}, devices, rates).dry(30).look()


@pytest.fixture
def api(farm, tmp_path):
    store = open_store(f"sqlite:///{tmp_path}/store.db")
    store.write_documents([report.document("farm") for report in farm.found.reports])
    plant = Plant(sites=(farm.site, farm.site.model_copy(update={"id": "new"})))
    app = create_app(plant, store, lambda: datetime(2024, 5, 31, 12, tzinfo=UTC))
    with TestClient(app, base_url="http://localhost/api/v1") as client:
        yield client
    store.close()


def test_the_daily_jobs_results_are_served(api, farm):
    assert api.get("/sites/farm/cleaning-plan").json() == farm.plan.model_dump(mode="json")
    assert [zone["id"] for zone in api.get("/sites/farm/zones").json()["zones"]] == ["road", "dust"]
    assert api.get("/sites/farm/investment").json()["appraisals"][0]["programme"]["purchase"] == 2000


def test_all_sites_plans_are_one_list(api, farm):
    items = api.get("/cleaning-plan").json()["items"]
    assert [(one["site"], one["next_wash"]) for one in items] == [
        ("farm", str(farm.plan.next_wash)),
        ("new", None),
    ]
    assert len(api.get("/cleaning-plan?site=new").json()["items"]) == 1


@pytest.mark.parametrize(
    "route",
    ["cleaning-plan", "cleaning-plan?wash_cost=5", "zones", "investment?upkeep=1&panels=9&panels_per_day=9"],
)
def test_a_new_site_has_not_enough_data_and_an_unknown_one_is_not_found(api, route):
    assert "needs" in api.get(f"/sites/new/{route}").json()["not_enough_data"]
    assert api.get(f"/sites/nowhere/{route}").status_code == 404


def test_a_what_if_changes_the_answer_and_keeps_nothing(api, farm):
    cheap = api.get(
        "/sites/farm/cleaning-plan", params={"wash_cost": 20, "no_crew": ["friday", "saturday"]}
    ).json()
    assert cheap["best"]["washes"] > 2 * farm.plan.best.washes
    assert cheap["next_wash"] == "2024-06-02"
    assert api.get("/sites/farm/cleaning-plan").json()["best"]["washes"] == farm.plan.best.washes


def test_a_site_with_no_readings_can_be_planned_from_numbers(api):
    numbers = {"yearly": True, "daily_kwh": 1000, "rain_pct": [12, 12, 9, 9, 9, 2, 2, 2, 9, 9, 9, 12]}
    assert api.get("/sites/new/cleaning-plan", params=numbers).json()["best"]["dates"] == ["2024-07-16"]


def test_a_programme_can_be_tried_in_the_query(api):
    found = api.get("/sites/farm/investment", params=ROBOT | {"purchase": 10**6}).json()
    assert "does not pay" in found["summary"]


@pytest.mark.parametrize(
    ("query", "name"),
    [
        ("cleaning-plan?wash_cost=nan", "wash_cost"),
        ("cleaning-plan?price_per_kwh=1&price_per_kwh=2", "price_per_kwh"),
        ("cleaning-plan?daily_kwh=inf", "daily_kwh"),
        ("cleaning-plan?no_crew=soon", "no_crew"),
        ("cleaning-plan?loss_pct=3&yearly=true", "yearly"),
        ("investment?purchase=5", "panels"),
    ],
)
def test_a_bad_parameter_is_named(api, query, name):
    reply = api.get(f"/sites/farm/{query}")
    assert (reply.status_code, reply.json()["detail"].split(":")[0]) == (422, name)
