"""A stand-in for Grafana's annotations API, with the traps of the real one (versions 10 to 12)."""

import itertools
import json
import secrets
import time

import pytest

from tests.servers.stand_in import Reply, StandIn

TAGS_LENGTH = 500
TAG_PART_LENGTH = 100
DEFAULT_LIMIT = 100


class Grafana(StandIn):
    """Give `environment` to a Heliowatch process, then read `annotations` or `tagged(...)`."""

    def __init__(self, sub_path=""):
        super().__init__()
        self.url = f"http://127.0.0.1:{self.port}{sub_path}"
        self.token = f"glsa_{secrets.token_hex(16)}"
        self.viewer_token = f"glsa_{secrets.token_hex(16)}"
        self.environment = {"HELIOWATCH_GRAFANA_URL": self.url, "HELIOWATCH_GRAFANA_TOKEN": self.token}
        self._root = f"{sub_path}/api/annotations"
        self._rows = {}
        self._ids = itertools.count(1)

    @property
    def annotations(self):
        """Dicts with id, time, timeEnd (in ms), text and tags, in order of creation."""
        with self._lock:
            return [dict(row) for row in self._rows.values()]

    def tagged(self, *tags):
        return [row for row in self.annotations if all(_has(row, tag) for tag in _parsed(tags))]

    def answer(self, request):
        tokens = {f"Bearer {self.token}": "editor", f"Bearer {self.viewer_token}": "viewer"}
        role = tokens.get(request.headers.get("authorization"))
        if role is None:
            return _message(401, "Invalid API key")
        collection, _, annotation_id = request.path.rpartition("/")
        if request.path != self._root and collection != self._root:
            return _message(404, "Not found")
        if request.path == self._root and request.method == "GET":
            return self._find(request.query)
        if role != "editor":
            return _message(403, "Access denied to save the annotation")
        body = _body(request) if request.method != "DELETE" else {}
        if body is None:
            return _message(400, "bad request data")
        if not _fit(_parsed(body.get("tags") or [])):
            return _message(500, "Failed to save annotation")
        if request.path == self._root:
            return self._create(body) if request.method == "POST" else _message(404, "Not found")
        if not annotation_id.isdigit() or int(annotation_id) not in self._rows:
            return _message(404, "Annotation not found")
        return self._change(request.method, int(annotation_id), body)

    def _create(self, body):
        if not body.get("text"):
            return _message(400, "Failed to save annotation: text field should not be empty")
        row = _row(next(self._ids), body)
        self._rows[row["id"]] = row
        return Reply(200, {"message": "Annotation added", "id": row["id"]})

    def _change(self, method, annotation_id, body):
        if method == "DELETE":
            del self._rows[annotation_id]
            return _message(200, "Annotation deleted")
        if method == "PUT":
            self._rows[annotation_id] = _row(annotation_id, body)
            return _message(200, "Annotation updated")
        if method != "PATCH":
            return _message(404, "Not found")
        # Null, 0 and "" leave a value alone, but an empty list erases the tags.
        given = {name: value for name, value in body.items() if value or value == []}
        self._rows[annotation_id] = _row(annotation_id, self._rows[annotation_id] | given)
        return _message(200, "Annotation patched")

    def _find(self, query):
        if "dashboardUID" in query:
            return _message(400, "Invalid dashboard UID in annotation request")
        tags = _parsed(query.get("tags", []))
        combine = any if tags and query.get("matchAny") == ["true"] else all
        rows = [row for row in self._rows.values() if combine(_has(row, tag) for tag in tags)]
        if "from" in query and "to" in query:
            start, end = int(query["from"][0]), int(query["to"][0])
            rows = [row for row in rows if row["time"] <= end and row["timeEnd"] >= start]
        rows.sort(key=lambda row: (row["timeEnd"], row["time"]), reverse=True)
        return Reply(200, rows[: int(query.get("limit", [DEFAULT_LIMIT])[0])])


def _message(status, text):
    return Reply(status, {"message": text})


def _body(request):
    """None for what Go would refuse to decode, such as a time that is not a whole number."""
    if not request.headers.get("content-type", "").startswith("application/json"):
        return None
    try:
        body = json.loads(request.body)
    except ValueError:
        return None
    types = {"time": int, "timeEnd": int, "panelId": int, "text": str, "tags": list}
    if not isinstance(body, dict):
        return None
    return body if all(isinstance(body.get(name), kind | None) for name, kind in types.items()) else None


def _row(annotation_id, body):
    start = body.get("time") or round(time.time() * 1000)
    start, end = sorted((start, body.get("timeEnd") or start))
    tags = _parsed(body.get("tags") or [])
    return {"id": annotation_id, "time": start, "timeEnd": end, "text": body.get("text") or "", "tags": tags}


def _parsed(tags):
    """Trimmed, without repeats, and without anything after a second colon."""
    kept = (":".join(filter(None, (part.strip() for part in tag.split(":")[:2]))) for tag in tags)
    return list(dict.fromkeys(filter(None, kept)))


def _fit(tags):
    parts = [part for tag in tags for part in tag.split(":")]
    short = all(len(part) <= TAG_PART_LENGTH for part in parts)
    return short and len(json.dumps(tags, separators=(",", ":")).encode()) <= TAGS_LENGTH


def _has(row, tag):
    """A bare key matches that key with any value."""
    return any(tag in (own, own.partition(":")[0]) for own in row["tags"])


@pytest.fixture
def grafana():
    with Grafana() as server:
        yield server
