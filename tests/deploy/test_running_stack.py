"""The containers' commands with the demo plant, and every dashboard on what they stored."""

import json
import re
import time
from datetime import UTC, datetime, timedelta

import pytest

from heliowatch.bus import connected
from heliowatch.errors import UserError
from heliowatch_cli.commands.grafana import dashboards
from heliowatch_simulator import demo
from tests.broker.clients import is_let_in
from tests.deploy.stack import OURS, Stack
from tests.deploy.viewer import Viewer, provisioned_source
from tests.waiting import eventually

BOARDS = {board["title"]: board for board in dashboards()}
PANELS = {(title, panel["title"]): panel for title, board in BOARDS.items() for panel in board["panels"]}
SITE = f"/api/v1/sites/{demo.SITE}"
# What the Unit dashboard's panels need of a device: only a module has an area, and only a box has strings.
DEVICES = {"Efficiency": "panel", "String currents": "inv-2-box-1", "R-ratio of each string": "inv-2-box-1"}
SHADED = next(planted.device for planted in demo.PLANTED if planted.kind == "shading")
PLAUSIBLE = {
    "percentunit": (0.4, 1.1),
    "watt": (0, 400_000),
    "celsius": (-10, 100),
    "Wm2": (0, 1500),
    "amp": (0, 12),
    "volt": (3, 5),
    "dBm": (-110, -40),
    "suffix: h": (0, 14),
}


@pytest.fixture(scope="module")
def stack(tmp_path_factory, image, influxdb):
    with Stack(tmp_path_factory.mktemp("stack"), image, influxdb) as running:
        running.start("keys")
        running.wait_until_healthy("keys")
        for name in ("nats", *OURS):
            running.start(name)
        for name in ("nats", *OURS):
            running.wait_until_healthy(name)
        _add_mishaps(running)
        running.start("simulator")
        yield running


def _add_mishaps(stack):
    """What the demo lacks: a reject, a logger that fell silent twice, and a wash logged by mistake."""
    path, now = f"{SITE}/devices/mast/readings", time.time()
    quarters = [*range(-7 * 96, -5 * 96), *range(-4 * 96, -2 * 96)]
    backlog = [{"ts": now + 900 * n, "wind_speed": 3 + n % 7 / 10} for n in quarters]
    assert stack.request("POST", path, json=backlog).is_success
    assert stack.request("POST", path, json={"wind_speed": -5}).status_code == 422
    at = (datetime.now(UTC) - timedelta(days=1)).isoformat()
    wash = stack.request("POST", f"{SITE}/events", json={"kind": "wash", "at": at, "note": "by mistake"})
    assert stack.request("DELETE", f"{SITE}/events/{wash.json()['id']}").is_success


@pytest.fixture(scope="module")
def view(stack):
    source = provisioned_source(stack.services["grafana"]["environment"])
    source["url"] = stack.local("grafana", source["url"])

    def viewer(title, **chosen):
        return Viewer(source, BOARDS[title], **chosen)

    def settled():
        items = stack.request("GET", "/api/v1/findings", params={"open": True}).json()["items"]
        if not {*demo.PLANTED} <= {(item["kind"], item["device"], item["string"]) for item in items}:
            return False
        # The status of each minute, and the daily job's tables, follow the findings.
        fleet = viewer("Fleet")
        counted = fleet.lines(PANELS["Fleet", "Open findings now"]["targets"][0]).get("All sites", {})
        return [*counted.values()] == [len(items)] and fleet.series('SELECT "date" FROM "next_wash"')

    stack.processes["analytics"].wait_for(settled, "the demo's findings", 420)
    return viewer


def shown(view, title, name, **chosen):
    target = PANELS[title, name]["targets"][0]
    viewer = view(title, **chosen)
    return viewer.table(target) if target["resultFormat"] == "table" else viewer.lines(target)


def columns_used(panel):
    """Those of a table that the panel's options name."""
    text = json.dumps(panel)
    used = {
        *re.findall(r'"fields": "/\^(\w+)\$/"', text),
        *re.findall(r'"(?:field|l\w+itude)": "([a-z]+)"', text),
    }
    for step in panel.get("transformations", ()):
        used |= set(step["options"].get("renameByName", ()))
    return used


@pytest.mark.parametrize(("title", "name"), PANELS)
def test_every_panel_gets_what_it_needs(view, title, name):
    panel = PANELS[title, name]
    viewer = view(title, **({"device": DEVICES.get(name, SHADED)} if title == "Unit" else {}))
    low, high = PLAUSIBLE.get(panel["fieldConfig"]["defaults"].get("unit"), (-1e9, 1e9))
    for target in panel["targets"]:
        if target["resultFormat"] == "table":
            filled = {
                column for row in viewer.table(target) for column, value in row.items() if value is not None
            }
            assert set() < columns_used(panel) <= filled
            continue
        lines = viewer.lines(target)
        assert lines
        if target["alias"] == "$col":
            # The demo's station has no horizontal pyranometer.
            assert {*re.findall(r'AS "([A-Z][^"]*)"', target["query"])} - {"Horizontal"} <= set(lines)
        if name == "Performance ratio":
            # The demo runs on the real clock, and early in the day its shade is most of what there has been.
            [points] = lines.values()
            assert points.pop(max(points)) >= 0
        values = {value for points in lines.values() for value in points.values()}
        if mappings := panel["fieldConfig"]["defaults"].get("mappings"):
            assert values <= set(mappings[0]["options"])
        else:
            assert low <= min(values) <= max(values) <= high
        for label in re.findall(r"__field\.labels\.(\w+)", json.dumps(panel)):
            assert all(label in series["tags"] for series in viewer.series(target["query"]))


def test_the_plants_power_adds_up_to_its_energy(view):
    power, energy = (shown(view, "Plant", name) for name in ("Actual and expected power", "Energy by day"))
    day, after = sorted(energy["Actual"])[3:5]
    kwh = sum(watts for at, watts in power["Actual"].items() if day <= at < after) / 4000
    # The power is DC, and the energy AC.
    assert kwh == pytest.approx(energy["Actual"][day] / 0.97, rel=0.04)


def test_the_heat_map_shows_the_stopped_inverter(view):
    ratios = shown(view, "Plant", "R-ratio by unit and day")
    stopped = next(planted.device for planted in demo.PLANTED if planted.kind == "outage")
    assert min(ratios[stopped].values()) < 0.5 < max(ratios[stopped].values())


def test_the_fleets_money_is_that_of_the_api(view, stack):
    items = stack.request("GET", "/api/v1/findings", params={"open": True}).json()["items"]
    [points] = shown(view, "Fleet", "Money lost to them").values()
    assert [*points.values()] == [pytest.approx(sum(item["loss_money"] or 0 for item in items), rel=0.05)]


def test_stations_and_units_are_told_apart(view):
    stations, units = (
        set(shown(view, "Soiling", name)) for name in ("Soiling loss", "Soiling loss of each unit")
    )
    assert stations
    assert "inv-1" in units - stations
    assert not stations & units


def test_a_retracted_wash_is_marked_and_not_drawn(view):
    listed = shown(view, "Soiling", "Washes")
    assert [row["note"] for row in listed if row["retracted"]] == ["by mistake"]
    drawn = view("Soiling").table(BOARDS["Soiling"]["annotations"]["list"][-1]["target"])
    assert [row["Time"] for row in drawn] == [row["Time"] for row in listed if not row["retracted"]] != []


@pytest.mark.parametrize("title", BOARDS)
def test_annotations_have_their_columns(view, title):
    viewer = view(title)
    viewer.values["device"] = "mast"  # It has a finding that is open and one that has ended.
    viewer.start = viewer.end - 30 * 86_400_000
    for annotation in BOARDS[title]["annotations"]["list"]:
        rows = viewer.table(annotation["target"])
        assert rows, annotation["name"]
        for row in rows:
            event = {part: row[mapping["value"]] for part, mapping in annotation["mappings"].items()}
            assert (
                viewer.start - 400 * 86_400_000
                < event["time"]
                <= event.get("timeEnd", viewer.end)
                <= viewer.end
            )
            assert event["text"]


def test_an_open_finding_is_drawn_long_after_its_start(view):
    viewer = view("Plant")
    viewer.start = viewer.end - 60_000
    opened, ended, _ = (viewer.table(one["target"]) for one in BOARDS["Plant"]["annotations"]["list"])
    assert {planted.kind for planted in demo.PLANTED} <= {row["kind"] for row in opened}
    assert ({row["until_ms"] for row in opened}, ended) == ({viewer.end}, [])


@pytest.mark.parametrize("service", OURS)
def test_every_service_wants_the_token_but_for_its_health(stack, service):
    def status(path, **options):
        return stack.request("GET", path, service=service, **options).status_code

    assert (status("/metrics"), status("/metrics", auth=None), status("/healthz", auth=None)) == (
        200,
        401,
        200,
    )


async def test_the_broker_wants_its_password(stack):
    address = f"127.0.0.1:{stack.ports['mqtt']}"
    async with connected(f"mqtt://heliowatch:{stack.env['BROKER_PASSWORD']}@{address}") as bus:
        assert bus.problem is None
    for account in ("", "heliowatch:wrong@"):
        with pytest.raises(UserError):
            async with connected(f"mqtt://{account}{address}"):
                pass


async def test_a_new_key_reaches_the_broker_by_itself(stack):
    made = stack.run("api", "heliowatch", "keys", "make", "device", f"{demo.SITE}/mast")
    user, *_, key = made.split()[-1].split(",")
    await eventually(lambda: is_let_in(stack.ports["mqtt"], (user, key)), "the broker to know the key")


def test_no_container_has_died_or_logged_a_password(view, stack):
    secrets = [value for name, value in stack.env.items() if name.endswith(("TOKEN", "PASSWORD", "SECRET"))]
    for name, process in stack.processes.items():
        assert process.running, name
        assert not any(text in process.output for text in (*secrets, "Traceback")), process.output
