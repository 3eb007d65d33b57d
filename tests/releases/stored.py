"""What is asked of a recorded plant, when it is recorded and whenever it is opened again."""

SITE = "field"
QUEUED = {"ts": "2024-05-06T12:00:00Z", "battery_v": 3.7}

_LISTS = {
    "readings": f"/sites/{SITE}/devices/inv-2/readings",
    "samples": f"/sites/{SITE}/samples?device=inv-1&end=2024-05-02",
    "daily": f"/sites/{SITE}/daily?device=inv-1",
    "findings": "/findings?kind=outage&open=false",
    "events": "/events",
    "curves": f"/sites/{SITE}/curves",
    "rejects": "/rejects",
    "deliveries": "/alerts/deliveries",
}


def answers(up):
    replies = {
        name: up.get(f"/api/v1{path}{'&' if '?' in path else '?'}limit=1000") for name, path in _LISTS.items()
    }
    return {name: reply.raise_for_status().json()["items"] for name, reply in replies.items()}


def results(up):
    """Those of the plant with retention."""
    paths = {"findings": "/findings?limit=1000", "daily": f"/sites/{SITE}/daily?device=inv-1&limit=1000"}
    return {name: up.get(f"/api/v1{path}").raise_for_status().json()["items"] for name, path in paths.items()}
