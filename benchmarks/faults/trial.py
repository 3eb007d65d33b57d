"""One pairing of broker and store, under load and through a list of faults."""

import random
import time
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial

from benchmarks.faults import checks
from benchmarks.faults.faults import inflict, witnesses
from benchmarks.faults.publishers import HttpPublisher, MqttPublisher
from benchmarks.faults.stack import SERVICES
from heliowatch.errors import UnavailableError
from heliowatch.runtime.clock import wall_clock
from heliowatch.store.heartbeats import heartbeats, through

LEAD_S = 0.3
"""Readings flow for this long before each fault, so that some are on their way when it strikes."""
POLL_S = 0.1
RESENDING = {"nats": timedelta(seconds=20), "mosquitto": timedelta(0)}
"""NATS sends what a dead connection held only after a while, and so behind newer messages."""


class NoRecoveryError(Exception):
    pass


@dataclass
class Outcome:
    """recovery_s: the longest from the end of a fault until every service was ready."""

    complaints: list = field(default_factory=list)
    findings: list = field(default_factory=list)
    faults: int = 0
    acknowledged: int = 0
    withdrawn: int = 0
    notifications: int = 0
    repeats: int = 0
    recovery_s: float = 0.0
    peak_mb: dict = field(default_factory=dict)


class Pace:
    """Spreads the readings over the faults, so that the load lasts however long those take."""

    def __init__(self, faults):
        self._total = sum(LEAD_S + fault.seconds + LEAD_S for fault in faults)
        self._slot = (0.0, 0.0, 0.0)

    def begin(self, fault):
        before, length, _ = self._slot
        self._slot = (before + length, LEAD_S + fault.seconds + LEAD_S, time.monotonic())

    def finish(self):
        self._total = 0

    def share(self):
        total, (before, length, began) = self._total, self._slot
        return min((before + min(time.monotonic() - began, length)) / total, 1) if total else 1


class Trial:
    """patience_s: for each thing that must come about by itself. say: takes a line of progress."""

    def __init__(self, stack, workload, patience_s, say):
        self._stack, self._workload, self._patience_s, self._say = stack, workload, patience_s, say
        self._outcome = Outcome()

    def run(self, faults, expected, seed):
        stack, outcome, pace = self._stack, self._outcome, Pace(faults)
        publishers = self._publishers(pace.share)
        try:
            stack.start(*random.Random(seed).sample(sorted(stack.processes), len(stack.processes)))
            self._require("the start", stack.unready)
            for publisher in publishers:
                publisher.start()
            for fault in faults:
                pace.begin(fault)
                self._suffer(fault)
            pace.finish()
            self._drain(publishers)
            self._require("the last reading", partial(self._readings, publishers, wall_clock()))
            self._require("the last reading", lambda: self._results(expected))
            self._count()
        except NoRecoveryError as error:
            outcome.complaints += error.args
        finally:
            for publisher in publishers:
                publisher.stop()
        stack.note_memory()
        outcome.peak_mb = stack.peak_mb
        outcome.acknowledged = sum(len(publisher.acknowledged) for publisher in publishers)
        return outcome

    def _publishers(self, share):
        readings, relay = self._workload.readings, self._stack.relay
        ways = [
            (MqttPublisher, "mqtt-single", "broker", False),
            (MqttPublisher, "mqtt-arrays", "broker", True),
            (HttpPublisher, "http", "api", True),
        ]
        return [
            kind(site, readings[site], relay("devices", target), share, arrays=arrays)
            for kind, site, target, arrays in ways
        ]

    def _suffer(self, fault):
        self._say(str(fault))
        time.sleep(LEAD_S)
        with inflict(self._stack, fault):
            time.sleep(fault.seconds)
            for name in witnesses(self._stack, fault) if fault.long else ():
                self._require(f"the start of {fault}", partial(self._denial, name), during_fault=True)
        ended = time.monotonic()
        self._require(str(fault), self._stack.unready)
        self._outcome.recovery_s = max(self._outcome.recovery_s, time.monotonic() - ended)
        self._outcome.faults += 1

    def _drain(self, publishers):
        """It may take any time, as long as readings go on being acknowledged."""

        def stuck(publisher, count):
            is_stuck = publisher.is_alive() and len(publisher.acknowledged) == count
            return [f"{publisher.site} gets no acknowledgement"] if is_stuck else []

        for publisher in publishers:
            while publisher.is_alive():
                self._require("the last fault", partial(stuck, publisher, len(publisher.acknowledged)))

    def _denial(self, service):
        return [] if self._stack.unready([service]) else [f"{service} says that it is ready"]

    def _readings(self, publishers, acknowledged_by):
        stored_through = through(heartbeats(self._stack.store), "ingest", None)
        complaints = checks.readings_are_stored_once(self._stack.store, publishers)
        if complaints and stored_through and stored_through > acknowledged_by + RESENDING[self._stack.broker]:
            raise NoRecoveryError(*complaints)
        return complaints

    def _results(self, expected):
        stack = self._stack
        return (
            checks.findings_are_equal(stack.store, expected)
            or checks.notifications_have_arrived(stack.store, stack.webhook, wall_clock())
            or stack.unready(SERVICES)
        )

    def _count(self):
        store, webhook, outcome = self._stack.store, self._stack.webhook, self._outcome
        withdrawn = store.findings(statuses=["withdrawn"])
        for one in withdrawn:
            self._say(f"withdrawn on the way: {one.site}, {one.kind}, {one.severity}: {one.summary}")
        outcome.findings, outcome.withdrawn = store.findings(), len(withdrawn)
        outcome.notifications = len(webhook.events)
        outcome.repeats = len(webhook.calls) - len(webhook.events)

    def _require(self, after, complain, *, during_fault=False):
        """Wait until there is no complaint. Nobody helps: a process that has ended stays so."""
        deadline = time.monotonic() + self._patience_s
        while True:
            began = time.monotonic()
            try:
                complaints = complain()
            except UnavailableError as error:
                complaints = [str(error)]
            ended = {
                part: one.popen.returncode for part, one in self._stack.processes.items() if not one.running
            }
            if ended and not during_fault:
                raise NoRecoveryError(
                    *(f"after {after}: {part} ended with status {status}" for part, status in ended.items())
                )
            if not complaints:
                return
            if began > deadline:
                lines = map(": ".join, complaints.items()) if isinstance(complaints, dict) else complaints
                raise NoRecoveryError(*(f"{self._patience_s:g} s after {after}: {line}" for line in lines))
            # The checks must leave the services most of the machine.
            time.sleep(max(POLL_S, min(2 * (time.monotonic() - began), 5)))
