"""The stand-in for Grafana, with its data sources, folders and dashboards too."""

import json
import secrets

import httpx

from tests.servers.grafana import Grafana
from tests.servers.stand_in import Reply

LONGEST_UID = 40


class GrafanaSetup(Grafana):
    """A data source's health is that of a real query, made with what was stored for it."""

    def __init__(self, sub_path=""):
        super().__init__(sub_path)
        self.admin_token = f"glsa_{secrets.token_hex(16)}"
        self.sources, self.folders, self.dashboards = {}, {}, {}
        self._api = f"{sub_path}/api/"

    def answer(self, request):
        route = request.path.removeprefix(self._api).split("/")
        if route[0] == "annotations":
            return super().answer(request)
        token = request.headers.get("authorization", "").removeprefix("Bearer ")
        if token != self.admin_token:
            return _message(403 if token in (self.token, self.viewer_token) else 401)
        body = json.loads(request.body or "{}")
        match request.method, *route:
            case "GET", "datasources":
                return Reply(200, [_public(source) for source in self.sources.values()])
            case "POST", "datasources":
                taken = any(
                    body[key] == other[key] for other in self.sources.values() for key in ("name", "uid")
                )
                return _message(409) if taken else self._keep(body)
            case "PUT", "datasources", "uid", uid if uid in self.sources:
                return self._keep(body)
            case "GET", "datasources", "uid", uid, "health" if uid in self.sources:
                return _health(self.sources[uid])
            case "GET", "folders", uid if uid in self.folders:
                return Reply(200, self.folders[uid])
            case "POST", "folders":
                return (
                    _message(409)
                    if body["uid"] in self.folders
                    else Reply(200, self.folders.setdefault(body["uid"], body))
                )
            case "POST", "dashboards", "db":
                return self._save(body)
        return _message(404)

    def _keep(self, source):
        self.sources[source["uid"]] = source
        return Reply(200, {"datasource": _public(source), "message": "Datasource added"})

    def _save(self, change):
        board = change["dashboard"]
        if (
            board.get("id") is not None
            or len(board["uid"]) > LONGEST_UID
            or change["folderUid"] not in self.folders
        ):
            return _message(400)
        earlier = self.dashboards.get(board["uid"])
        if earlier and not change.get("overwrite"):
            return _message(412)
        version = earlier["version"] + 1 if earlier else 1
        self.dashboards[board["uid"]] = board | {"version": version}
        return Reply(200, {"uid": board["uid"], "status": "success", "version": version})


def _message(status):
    return Reply(status, {"message": "refused"})


def _public(source):
    return {key: value for key, value in source.items() if key != "secureJsonData"}


def _health(source):
    options, secure = source["jsonData"], source["secureJsonData"]
    headers = {options["httpHeaderName1"]: secure["httpHeaderValue1"]} if "httpHeaderName1" in options else {}
    form = {"q": "SHOW MEASUREMENTS", "db": options["dbName"]}
    try:
        httpx.post(f"{source['url']}/query", data=form, headers=headers, trust_env=False).raise_for_status()
    except httpx.HTTPError:
        return Reply(400, {"status": "ERROR", "message": "error performing influxQL query"})
    return Reply(200, {"status": "OK", "message": "datasource is working"})
