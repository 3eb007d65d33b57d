"""Each page and route over a year of one plant, against the same over a day. The limit is 5 times.

    python -m benchmarks.queries [--days 366] [--inverters 5] [--interval-s 300] [--store sqlite]

A simulated plant (inverters with eight string currents each, a weather station, a probed panel and a soiling
station; a fault every nine days, a wash every fortnight and three rejects a day) is imported into SQLite and
analysed by `heliowatch up`. Its rows are then copied into a real InfluxDB. `up` serves each store in turn,
and every request goes through HTTP on a kept connection, with the default page size. The day is the one in
the middle of the year, and the ratio is of the medians. `first` is the ratio of the year's very first
request, which may have to work out summaries. An export is as long as its rows, so its ratio is per row.

It also prints what the pages without a range take, and the bytes on disk for each reading, which include
its share of samples, results and summaries. InfluxDB's are its data files, once its cache is flushed.
"""

import argparse
import tempfile
from contextlib import closing
from datetime import timedelta
from pathlib import Path

from benchmarks.queries import plant, routes
from benchmarks.queries.plant import SITE
from heliowatch.model.plant_file import load_plant
from heliowatch.runtime.clock import wall_clock
from heliowatch.store import open_store
from tests.servers.influxdb import InfluxDB
from tests.waiting import wait_until

LIMIT = 5
REPEATS = 9
UNRANGED = ("/", "/findings", f"/sites/{SITE}/devices", f"/sites/{SITE}/logbook", f"{routes.API}/devices")


def compare(http, first, last):
    """Returns the ratios that have a limit."""
    day, ratios = first + (last - first) / 2, []
    print(f"{'':68}{'day ms':>8}{'rows':>6}{'year ms':>9}{'rows':>7}{'ratio':>7}{'first':>7}")
    for url in routes.ranged(http):
        export = "/export" in url
        both = [routes.over(url, day, day), routes.over(url, first, last)]
        short, long = routes.timings(http, both, 1 if export else REPEATS)
        rows = max(long.rows or 1, 1) / max(short.rows or 1, 1) if export else 1
        ratio, at_first = (seconds / short.median / rows for seconds in (long.median, long.first))
        note = "  over the limit" if ratio > LIMIT else "  per row" if export else ""
        if {short.status, long.status} != {200}:
            note = f"  answered {short.status} and {long.status}"
        else:
            ratios.append(ratio)
        print(
            f"{url.removeprefix('/api/v1'):68}{short.median * 1000:8.1f}{short.rows or '':>6}"
            f"{long.median * 1000:9.1f}{long.rows or '':>7}{ratio:7.1f}{at_first:7.1f}{note}"
        )
    for url, timing in zip(UNRANGED, routes.timings(http, UNRANGED, REPEATS), strict=True):
        print(f"{url:82}{timing.median * 1000:9.1f}")
    return ratios


def measure(name, folder, url, first, last):
    print(f"\n{name}")
    with plant.running(folder, url) as (_, http):
        ratios = compare(http, first, last)
    within = sum(ratio <= LIMIT for ratio in ratios)
    print(f"{name}: {within} of {len(ratios)} within {LIMIT} times; the worst is {max(ratios):.1f}")


def on_influxdb(folder, sqlite, zone, readings, first, last):
    (folder / "influxdb").mkdir()
    server = InfluxDB(folder / "influxdb", data={"cache-snapshot-write-cold-duration": "5s"})
    try:
        with closing(open_store(url := server.start().url("pv"))) as store:
            for table, rows in sqlite.dump():
                store.load(table, rows)
            store.summarise(SITE, zone)
        wait_until(lambda: not plant.size_of(folder / "influxdb/wal"), "InfluxDB to flush its cache", 300)
        stored = plant.size_of(folder / "influxdb/data", "**/*.tsm")
        print(f"\nInfluxDB: {stored / readings:.0f} bytes a reading")
        measure("InfluxDB", folder, url, first, last)
    finally:
        server.kill()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--days", type=int, default=366)
    parser.add_argument("--inverters", type=int, default=5, help="2 or more")
    parser.add_argument("--interval-s", type=int, default=300)
    parser.add_argument("--store", choices=("sqlite", "influxdb"), help="both if left out")
    options = parser.parse_args()
    first = wall_clock().date() - timedelta(days=options.days + 1)
    last = first + timedelta(days=options.days - 1)
    with tempfile.TemporaryDirectory(prefix="heliowatch-") as name:
        folder = Path(name)
        plant.fill(folder, plant.scenario(first, options.days, options.inverters, options.interval_s))
        zone = load_plant(folder / "simulation/plant.yaml").sites[0].tz
        with closing(open_store(plant.sqlite_url(folder))) as sqlite:
            # The daily job does this too, but may have been stopped before it was through.
            sqlite.summarise(SITE, zone)
            readings, samples, values = plant.count(sqlite)
            print(f"{readings:,} readings of {values / readings:.1f} values, and {samples:,} samples")
            print(f"SQLite: {plant.size_of(folder / 'data', 'store.sqlite') / readings:.0f} bytes a reading")
            if options.store != "influxdb":
                measure("SQLite", folder, plant.sqlite_url(folder), first, last)
            if options.store != "sqlite":
                on_influxdb(folder, sqlite, zone, readings, first, last)


if __name__ == "__main__":
    main()
