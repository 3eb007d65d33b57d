"""What goes wrong, in which order, and how it is done."""

import itertools
import os
import random
import signal
import sqlite3
import time
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass

from benchmarks.faults.disks import Tmpfs, disk_type
from benchmarks.faults.stack import SERVICES
from tests.servers.process import Process

PARTS = (*SERVICES, "broker", "store")
SHORTEST_S, LONGEST_S = 0.3, 2.0
STALL_S = 0.5
LONG_S = 7.0
"""Longer than the time after which NATS sends again."""
_STARTED = "Listening for signals"


@dataclass(frozen=True)
class Fault:
    """sly: a cut lets bytes vanish rather than resetting connections, and a service is killed while the
    store stalls, so that it has work in hand.

    long: it also lasts until `/readyz` has told of it.
    """

    kind: str
    part: str
    seconds: float
    sly: bool = False
    long: bool = False

    def __str__(self):
        return f"{self.kind} {self.part} for {self.seconds:.1f} s" + " (sly)" * self.sly


def schedule(count, seed, store, only, long_every):
    """Every kind of fault on every part comes once before any comes again. only: `kind:part` names."""
    chance = random.Random(seed)
    # SQLite is a file, which has no connection to cut.
    deck = [pair for pair in itertools.product(_WAYS, PARTS) if (*pair, store) != ("cut", "store", "sqlite")]
    deck = [pair for pair in deck if not only or ":".join(pair) in only]
    dealt = itertools.chain.from_iterable(chance.sample(deck, len(deck)) for _ in range(count))
    faults = []
    for number, (kind, part) in enumerate(itertools.islice(dealt, count), 1):
        long = number % long_every == 0
        sly = chance.random() < 0.5 and (kind == "cut" or (kind == "kill" and part in SERVICES))
        faults.append(Fault(kind, part, LONG_S if long else chance.uniform(SHORTEST_S, LONGEST_S), sly, long))
    return faults


def witnesses(stack, fault):
    """The services that must not call themselves ready while it lasts."""
    if fault.kind == "fill" and (fault.part, stack.broker) == ("broker", "mosquitto"):
        return ()  # It goes on from memory.
    if fault.kind == "fill" and fault.part in SERVICES:
        keeps_files = fault.part in ("analytics", "alerts")
        return (fault.part,) if keeps_files and disk_type() is Tmpfs else ()
    if fault.part == "broker":
        return ("ingest",) if fault.kind == "fill" else SERVICES
    return ("ingest",) if fault.part == "store" else (fault.part,)


def inflict(stack, fault):
    """A context in which the fault holds."""
    return _WAYS[fault.kind](stack, fault)


def _processes(stack, part):
    """Those that are the part. SQLite runs inside every service."""
    return [part] if part in stack.processes else SERVICES


@contextmanager
def _kill(stack, fault):
    # Mosquitto keeps its queues in memory. `mosquitto_loss` measures what `kill -9` takes of them.
    how = signal.SIGTERM if (fault.part, stack.broker) == ("broker", "mosquitto") else signal.SIGKILL
    with _freeze(stack, Fault("freeze", "store", STALL_S)) if fault.sly else nullcontext():
        time.sleep(STALL_S * fault.sly)
        for part in _processes(stack, fault.part):
            stack.stop(part, how)
    yield
    if (fault.part, stack.store_kind) == ("store", "influxdb"):
        _mend_log(stack.processes["store"])
    stack.start(*_processes(stack, fault.part))


def _mend_log(influxdb):
    """As the manual asks: one start that takes no writes.

    The start that cuts a torn entry off InfluxDB's log goes on writing at the old end. The next start
    takes the gap for the end of the log, and drops all that came since.
    """
    closed = os.environ | {"INFLUXDB_HTTP_ENABLED": "false"}
    once = Process(influxdb.command, influxdb.log, env=closed)
    starts = once.output.count(_STARTED)
    try:
        once.start().wait_for(lambda: once.output.count(_STARTED) > starts, "InfluxDB to read its log")
    finally:
        once.stop()


@contextmanager
def _freeze(stack, fault):
    if fault.part not in stack.processes:
        with closing(sqlite3.connect(stack.sqlite_file, timeout=60, isolation_level=None)) as holder:
            holder.execute("BEGIN IMMEDIATE")
            yield
        return
    process = stack.processes[fault.part].popen
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


@contextmanager
def _cut(stack, fault):
    relays = [relay for ends, relay in stack.relays.items() if fault.part in ends]
    for relay in relays:
        relay.cut(silently=fault.sly)
    yield
    for relay in relays:
        relay.mend()


@contextmanager
def _fill(stack, fault):
    writers = [stack.processes[part] for part in _processes(stack, fault.part)]
    stack.disks[fault.part].fill(writers)
    yield
    stack.disks[fault.part].free(writers)
    # These two go on refusing writes once one has failed, and nothing that a client can do ends that.
    if (fault.part, stack.broker) == ("broker", "nats") or (fault.part, stack.store_kind) == (
        "store",
        "influxdb",
    ):
        stack.stop(fault.part, signal.SIGTERM)
        if fault.part == "store":
            _mend_log(stack.processes["store"])
        stack.start(fault.part)


_WAYS = {"kill": _kill, "freeze": _freeze, "cut": _cut, "fill": _fill}
