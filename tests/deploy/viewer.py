"""A dashboard's queries, filled in and sent as Grafana does."""

import re
import time

import httpx
import yaml

from tests.deploy.compose import DEPLOY

INTERVAL = "15m"


def provisioned_source(environment):
    text = (DEPLOY / "grafana/provisioning/datasources/heliowatch.yaml").read_text()
    [source] = yaml.safe_load(re.sub(r"\$(\w+)", lambda name: environment[name[1]], text))["datasources"]
    return source


class Viewer:
    """chosen: the variables that were picked. The others take their default, as on a first visit."""

    def __init__(self, source, board, **chosen):
        self.source = source
        self.end = round(time.time() * 1000)
        self.start = self.end - int(re.fullmatch(r"now-(\d+)d", board["time"]["from"])[1]) * 86_400_000
        self.values, self.options = {}, {}
        for variable in board["templating"]["list"]:
            name = variable["name"]
            self.options[name] = sorted(
                {row[1] for series in self.series(variable["query"]) for row in series["values"]}
            )
            assert self.options[name], f"the variable {name} has no value"
            assert chosen.get(name, self.options[name][0]) in self.options[name]
            self.values[name] = chosen.get(name, variable.get("allValue") or self.options[name][0])

    def series(self, query):
        def value(match):
            name, form = match.groups()
            own = self.values[name]
            return re.escape(own) if form == "regex" and own != ".*" else own

        for macro, text in {
            "$timeFilter": f"time >= {self.start}ms and time <= {self.end}ms",
            "$__interval": INTERVAL,
            "${__from}": str(self.start),
            "${__to}": str(self.end),
        }.items():
            query = query.replace(macro, text)
        options = self.source["jsonData"]
        reply = httpx.post(
            f"{self.source['url']}/query",
            data={
                "q": re.sub(r"\$\{(\w+):(regex|raw)\}", value, query),
                "db": options["dbName"],
                "epoch": "ms",
            },
            auth=(self.source["user"], self.source["secureJsonData"]["password"]),
            timeout=60,
            trust_env=False,
        )
        assert reply.is_success, f"{query}: {reply.text}"
        [result] = reply.json()["results"]
        assert "error" not in result, f"{query}: {result['error']}"
        return result.get("series", [])

    def table(self, target):
        """Rows as dicts: the time, the tags that it is grouped by, and the columns."""
        assert target["resultFormat"] == "table"
        return [
            series.get("tags", {}) | dict(zip(["Time", *series["columns"][1:]], row, strict=True))
            for series in self.series(target["query"])
            for row in series["values"]
        ]

    def lines(self, target):
        """{name: {time: value}}, named by the alias, without the empty ones."""
        found = {}
        for series in self.series(target["query"]):
            for place, column in enumerate(series["columns"][1:], 1):
                names = {"col": column} | {
                    f"tag_{key}": value for key, value in series.get("tags", {}).items()
                }
                name = re.sub(r"\$(\w+)", lambda match, names=names: names[match[1]], target["alias"])
                assert name not in found, f"two series are called {name}"
                found[name] = {row[0]: row[place] for row in series["values"] if row[place] is not None}
        return {name: points for name, points in found.items() if points}
