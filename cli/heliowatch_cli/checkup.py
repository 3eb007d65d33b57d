"""`heliowatch check`: the plant file, the servers, and what the store says of each device."""

import asyncio
from collections import Counter, defaultdict
from contextlib import closing
from datetime import UTC, datetime, timedelta

from heliowatch.bus import BrokerAddress, connected
from heliowatch.curves.trace import TracedCurve
from heliowatch.errors import UserError
from heliowatch.model.plant import Plant, Site
from heliowatch.model.plant_advice import doubts, unlocks
from heliowatch.model.reading import Reading
from heliowatch.runtime.ports import takes_connections
from heliowatch.settings import Settings
from heliowatch.store import Store
from heliowatch.text.phrases import counted, duration
from heliowatch_alerts.probe import probe_destinations
from heliowatch_alerts.settings import AlertSettings

# A device may send its fields in turns, and few of them at night, so its last reading does not show all.
RECENT_READINGS = 5000
RECENT_REJECTS = 1000
MOST_REASONS = 10
MOST_FIELDS = 8


class Checkup:
    """Prints as it goes, since a dead server takes a while to give up on."""

    def __init__(self, settings: Settings, now: datetime) -> None:
        self._settings = settings
        self._now = now
        self.failures = 0

    def run(self) -> None:
        plant = self._plant_file()
        self._broker("Broker", self._settings.bus_url, embedded=self._settings.broker_url is None)
        for site in plant.sites:
            for gateway in site.gateways:
                if gateway.broker:
                    self._broker("Gateway", gateway.broker.get_secret_value())
        self._destinations(plant)
        if self._settings.store_url is None and not self._settings.embedded_store.exists():
            _verdict("--", "Store", f"none in {self._settings.data} yet. `heliowatch up` makes it.")
            return
        try:
            with closing(self._settings.open_store()) as store:
                store.check()
                stored = store.sites()
                _verdict("ok", "Store", f"it has readings of {counted(len(stored), 'site')}.")
                for site_id in sorted({*stored, *(site.id for site in plant.sites)}):
                    self._site(store, site_id, plant.site(site_id))
                self._rejects(store)
        except UserError as error:
            self._fail("Store", error)

    def _fail(self, part: str, why: object) -> None:
        self.failures += 1
        _verdict("FAILED", part, str(why))

    def _plant_file(self) -> Plant:
        path = self._settings.plant_path
        try:
            plant = self._settings.load_plant()
        except UserError as error:
            self._fail("Plant file", error)
            return Plant()
        if path is None:
            _verdict("--", "Plant file", "none, so nothing is analysed. `heliowatch init` writes one.")
            return plant
        devices = sum(len(site.devices) for site in plant.sites)
        _verdict(
            "ok",
            "Plant file",
            f"{path} lists {counted(len(plant.sites), 'site')} and {counted(devices, 'device')}.",
        )
        for site in plant.sites:
            for doubt in doubts(site, self._now):
                _verdict("doubt", "Plant file", f"{site.id}: {doubt}")
        return plant

    def _broker(self, part: str, url: str, *, embedded: bool = False) -> None:
        try:
            nodes = BrokerAddress.parse(url).nodes()
        except UserError as error:
            self._fail(part, error)
            return
        for node in sorted(nodes, key=str):
            self._node(part, node, embedded=embedded)

    def _node(self, part: str, address: BrokerAddress, *, embedded: bool) -> None:
        async def connect() -> None:
            async with connected(address.url):
                _verdict("ok", part, f"{address} takes connections.")

        try:
            asyncio.run(connect())
        except UserError as error:
            if not embedded:
                self._fail(part, error)
            elif takes_connections(address.host, address.port):
                self._fail(part, f"{error}\nGive `check` the --data and the variables that `up` has.")
            else:
                _verdict("--", part, f"not running at {address}. `heliowatch up` starts it.")

    def _destinations(self, plant: Plant) -> None:
        try:
            results = probe_destinations(AlertSettings.load(), plant)
        except UserError as error:
            self._fail("Alerts", error)
            return
        if not results:
            _verdict("--", "Alerts", "nobody is told. Set HELIOWATCH_APPRISE_URL or HELIOWATCH_WEBHOOK_URL.")
        for name, problem in results:
            if problem:
                self._fail("Alerts", f"{name}: {problem}")
            else:
                _verdict("ok", "Alerts", f"{name} answers.")

    def _site(self, store: Store, site_id: str, site: Site | None) -> None:
        latest = {reading.device: reading for reading in store.latest_readings(site_id)}
        listed = [device.id for device in site.devices] if site else []
        devices = list(dict.fromkeys([*listed, *sorted(latest)]))
        print(
            f"\nSite {site_id}{'' if site else ' is not in the plant file, so it is stored but not analysed'}"
        )
        width = max(map(len, devices), default=0)
        for device in devices:
            said = self._last_sent(latest[device], site) if device in latest else "has sent nothing"
            note = " (not listed)" if site and site.device(device) is None else ""
            _say(f"  {device:<{width}}  {said}{note}")
        if site and latest:
            sent: dict[str, set[str]] = defaultdict(set)
            for reading in [
                *latest.values(),
                *store.readings(site_id, limit=RECENT_READINGS, newest_first=True),
            ]:
                sent[reading.device].update(reading.fields)
            traced = bool(store.documents(site_id, TracedCurve.KIND, limit=1))
            if advice := list(unlocks(site, sent, traced=traced)):
                print("  What more would unlock:", *advice, sep="\n  + ")

    def _last_sent(self, reading: Reading, site: Site | None) -> str:
        values = [f"{name}={value:.10g}" for name, value in sorted(reading.fields.items(), key=_plain_first)]
        if len(values) > MOST_FIELDS:
            values[MOST_FIELDS:] = [f"and {len(values) - MOST_FIELDS} more"]
        local = reading.ts.astimezone(site.tz if site else UTC).isoformat(" ", "minutes")
        return f"{local}, {self._age(reading.ts)}: {' '.join(values)}"

    def _age(self, moment: datetime) -> str:
        if moment > self._now + timedelta(minutes=1):
            return f"{duration(self._now, moment)} ahead of this machine's clock"
        return f"{duration(moment, self._now)} ago"

    def _rejects(self, store: Store) -> None:
        rejects = store.rejects(limit=RECENT_REJECTS)
        print(f"\n{'Refused lately' if rejects else 'Nothing has been refused.'}")
        counts = Counter((reject.source, reject.device, reject.field) for reject in rejects)
        newest = {(reject.source, reject.device, reject.field): reject for reject in reversed(rejects)}
        for key in list(counts)[:MOST_REASONS]:
            reject = newest[key]
            sender = f"{reject.site}/{reject.device}" if reject.device else reject.source
            _say(
                f"  {sender} {reject.field or 'message'}, {counted(counts[key], 'time')}, "
                f"last {self._age(reject.received)}: {reject.reason}"
            )
        if rejects:
            print("  /api/v1/rejects has them all, with their payloads.")


def _plain_first(field: tuple[str, float]) -> tuple[bool, int, str]:
    """Twenty string currents must not push the power out of sight."""
    name = field[0]
    numbered = name[-1].isdigit()
    return numbered, len(name) * numbered, name


def _verdict(word: str, part: str, text: str) -> None:
    for line in text.splitlines():
        _say(f"{word:<8}{part + ':':<12}{line}")


def _say(line: str) -> None:
    # What a device sent may hold a terminal's control codes.
    print("".join(letter if letter.isprintable() else "?" for letter in line), flush=True)
