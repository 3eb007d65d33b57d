"""The dispatcher and its outbox on a clock that only the test moves."""

from datetime import datetime, timedelta

from heliowatch.model.events import Event
from heliowatch.model.plant import Device, Plant, Site
from heliowatch_alerts.dispatch import Dispatcher
from heliowatch_alerts.outbox import Outbox
from heliowatch_alerts.target import Target
from tests.alerts.findings import outage, revised

NORTH = Site(
    id="north",
    name="North field",
    latitude=40,
    longitude=-4,
    timezone="Europe/Madrid",
    economics={"currency": "EUR"},
    devices=[
        Device(id="inv-1", kind="inverter", zone="hill"),
        Device(id="box-1", kind="string_box", parent="inv-1"),
    ],
)
PLANT = Plant(sites=[NORTH, Site(id="south", latitude=37, longitude=-6, timezone="Europe/Madrid")])
STEP = timedelta(seconds=30)
_SECRETS = {"webhook": "whsec_" + "c2VjcmV0" * 4, "grafana": "token"}


def target(name="people", type="webhook", **options):
    """Nothing is sent to it: the timeline reads its queue."""
    return Target(name=name, type=type, url="http://127.0.0.1/", secret=_SECRETS.get(type), **options)


class Timeline:
    """Times are "HH:MM[:SS]" at the site, the next time that its clocks show that. It begins at 08:00."""

    def __init__(self, path):
        self.now = datetime.fromisoformat("2024-06-07T06:00Z")
        self.listening = True
        self.dead = set()
        self._path = path
        self._outbox = None
        self._events = []
        self._sent = {}
        self.restart(target())

    def restart(self, *targets, plant=PLANT, notify_history=False):
        self.close()
        self._targets = targets or self._targets
        self._outbox = Outbox(self._path)
        self.dispatcher = Dispatcher(self._outbox, plant, self._targets, notify_history=notify_history)

    def close(self):
        if self._outbox:
            self._outbox.close()

    def at(self, time):
        """Let time pass until then."""
        end = self.next(time)
        while self.now < end:
            self.now = min(self.now + STEP, end)
            if self.dispatcher.needs_tick(self.now):
                self.dispatcher.tick(self.now, listening=self.listening)
            self._deliver()
        return self

    def next(self, time):
        local = self.now.astimezone(NORTH.tz)
        moment = datetime.fromisoformat(f"{local.date()}T{time}").replace(tzinfo=NORTH.tz)
        return (moment if moment >= local else moment + timedelta(days=1)).astimezone(self.now.tzinfo)

    def takes(self, *findings):
        self.dispatcher.take(findings, self.now)
        return findings[-1]

    def opens(self, id="f1", **fields):
        times = {"start": self.now - timedelta(minutes=1), "detected": self.now}
        return self.takes(outage(id, now=self.now, **times | fields))

    def revises(self, finding, **fields):
        return self.takes(revised(finding, last_seen=self.now, **fields))

    def closes(self, finding):
        return self.revises(finding, status="closed", end=self.now)

    def reopens(self, finding):
        return self.revises(finding, status="open", end=None)

    def withdraws(self, finding):
        return self.revises(finding, status="withdrawn", end=self.now)

    def logs(self, kind, *, site="north", begins=None, until=None, **fields):
        at, end = self.next(begins) if begins else self.now, until and self.next(until)
        self._events.append(Event(site=site, kind=kind, at=at, logged=self.now, until=end, **fields))
        self.dispatcher.learn_events(self._events, self.now)
        return self._events[-1]

    def sent(self, name="people"):
        self._deliver()
        return self._sent.get(name, [])

    def heard(self, name="people"):
        """Each message as its time, its type and its findings."""
        return [
            " ".join(
                [f"{one.timestamp.astimezone(NORTH.tz):%H:%M:%S}".removesuffix(":00"), one.type]
                + [finding.id for finding in one.findings]
            )
            for one in self.sent(name)
        ]

    def _deliver(self):
        with self._outbox.transaction() as (_, queue):
            for name in {target.name for target in self._targets} - self.dead:
                while message := queue.next_message(name):
                    self._sent.setdefault(name, []).append(message.notification)
                    queue.delivered(name, message, self.now)
