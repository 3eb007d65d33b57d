"""What goes wrong, in which order, and how it is done."""

import itertools
import random
import signal
import sqlite3
from contextlib import closing, contextmanager
from dataclasses import dataclass

from benchmarks.faults.stack import SERVICES

PARTS = (*SERVICES, "broker", "store")
SHORTEST_S, LONGEST_S = 0.3, 2.0
OUTLASTING_S = 12.0
"""Longer than the time after which NATS sends again, and than that after which a connection is given up."""
OUTLASTING_EVERY = 15


@dataclass(frozen=True)
class Fault:
    """silently: for a cut, whether bytes vanish rather than connections being reset."""

    kind: str
    part: str
    seconds: float
    silently: bool = False

    def __str__(self):
        return f"{self.kind} {self.part} for {self.seconds:.1f} s"


def schedule(count, seed, store, only=None):
    """Every kind of fault on every part comes once before any comes again. only: `kind:part` names."""
    chance = random.Random(seed)
    # SQLite is a file, which has no connection to cut.
    deck = [pair for pair in itertools.product(_WAYS, PARTS) if (*pair, store) != ("cut", "store", "sqlite")]
    deck = [pair for pair in deck if not only or ":".join(pair) in only]
    dealt = itertools.chain.from_iterable(chance.sample(deck, len(deck)) for _ in range(count))
    return [
        Fault(
            kind,
            part,
            OUTLASTING_S if number % OUTLASTING_EVERY == 0 else chance.uniform(SHORTEST_S, LONGEST_S),
            chance.random() < 0.5,
        )
        for number, (kind, part) in enumerate(itertools.islice(dealt, count), 1)
    ]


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
    for part in _processes(stack, fault.part):
        stack.stop(part, how)
    yield
    stack.start(*_processes(stack, fault.part))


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
        relay.cut(silently=fault.silently)
    yield
    for relay in relays:
        relay.mend()


@contextmanager
def _fill(stack, fault):
    writers = [stack.processes[part] for part in _processes(stack, fault.part)]
    stack.disks[fault.part].fill(writers)
    yield
    stack.disks[fault.part].free(writers)


_WAYS = {"kill": _kill, "freeze": _freeze, "cut": _cut, "fill": _fill}
