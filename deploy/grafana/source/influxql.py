"""InfluxQL targets, for which the SDK has no builder, and the clauses that queries share."""

from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models.common import DataSourceRef

from heliowatch_alerts.grafana_setup import UID

SOURCE = DataSourceRef("influxdb", UID)

SITE = '"site" =~ /^${site:regex}$/'
DEVICE = SITE + ' AND "device" =~ /^${device:regex}$/'
SITE_DAYS = f"""FROM "daily" WHERE {SITE} AND "device" = '' AND $timeFilter"""
UNIT_DAYS = f"""FROM "daily" WHERE {SITE} AND "device" != '' AND "string" = '' AND $timeFilter"""
WASHES = f"""FROM "event" WHERE {SITE} AND "kind" = 'wash' AND $timeFilter"""
# A finding's time is its end, which lies in 2200 while it is open. $timeFilter would hide those.
OPEN = """time > now() AND "status" = 'open'"""
OVERLAPPING = """time > ${__from}ms AND "start_ms" < ${__to}"""
# A row is written every minute, so an older one is not the present state.
STATUS_NOW = f'FROM "status" WHERE {SITE} AND time > now() - 10m'


class Query(Dataquery, Builder[Dataquery]):
    """alias: the name of each series, where `$col` is its column. Without one, the result is a table."""

    def __init__(self, text: str, alias: str | None = None) -> None:
        self.ref_id = "A"
        self._text = " ".join(text.split())
        self._form = {"resultFormat": "time_series", "alias": alias} if alias else {"resultFormat": "table"}

    def build(self) -> Dataquery:
        return self

    def to_json(self) -> dict[str, object]:
        return {
            "refId": self.ref_id,
            "datasource": SOURCE,
            "rawQuery": True,
            "query": self._text,
            **self._form,
        }


def means(table: str, where: str, fields: dict[str, str]) -> Query:
    """A series for each field, under its name for people."""
    columns = ", ".join(f'mean("{field}") AS "{name}"' for field, name in fields.items())
    return Query(
        f"""SELECT {columns} FROM "{table}" WHERE {where} AND $timeFilter
        GROUP BY time($__interval) fill(none)""",
        "$col",
    )
