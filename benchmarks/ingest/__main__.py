"""Ingest against Node-RED, against InfluxDB alone, and behind a flood.

    python -m benchmarks.ingest [--messages 100000] [--rounds 3] [--flow FILE] [--only single|arrays|flood]

Each run has a new Mosquitto with the shipped settings and a new InfluxDB 1. 1,000 inverters in 10 sites send
readings of six fields at QoS 1, as fast as the broker takes them, from this same machine. After a warm-up,
the clock runs from the first byte sent until the store has the last reading; every reading is then counted
there. Contestants take turns, and the round with the median rate is shown.

single: one reading a message, through `heliowatch serve ingest` and through the Node-RED flow. That is MQTT
    in, a function, a join of 5,000 and an InfluxDB batch. It needs npm, and is installed on first use.
arrays: five times as many readings, 100 to a message. InfluxDB alone gets the same rows ready-made, 5,000 a
    request, on one connection or two, whichever is faster.
flood: one device sends all the messages at once, and another sends a reading whenever its last is stored.

Memory is the highest resident size seen, and CPU is user and system time for each reading.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.ingest.races import WARM_UP, Result, delay_behind_a_flood, straight_in, through_the_broker
from benchmarks.ingest.rig import Rig, install_node_red, new_rig

ROOT = Path(__file__).parents[2]
PER_ARRAY = 100


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--messages", type=int, default=100_000, help=f"a multiple of {WARM_UP}")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--flow", type=Path, default=ROOT.parent / "shared/peers/node-red-flow.json")
    parser.add_argument("--node-red", type=Path, default=ROOT / ".servers/node-red", help="its packages")
    parser.add_argument("--only", choices=["single", "arrays", "flood"])
    options = parser.parse_args()
    if options.messages <= 0 or options.messages % WARM_UP or options.rounds <= 0:
        parser.error(f"--messages must be a multiple of {WARM_UP}, and --rounds at least 1")
    if options.only in (None, "single"):
        if not options.flow.exists():
            parser.error(f"there is no Node-RED flow at {options.flow}; name one with --flow")
        install_node_red(options.node_red)
        _single(options.messages, options.rounds, options.node_red, options.flow)
    if options.only in (None, "arrays"):
        _arrays(5 * options.messages, options.rounds)
    if options.only in (None, "flood"):
        with new_rig() as rig:
            rig.heliowatch()
            delay_s, lasted_s = delay_behind_a_flood(rig, options.messages)
        print(f"A flood of {options.messages:,} messages from one device was stored in {lasted_s:.1f} s.")
        print(f"  Another device's readings took at most {delay_s:.2f} s.")


def _single(count: int, rounds: int, packages: Path, flow: Path) -> None:
    print(f"{count:,} messages of one reading", flush=True)
    ours, peer = _compare(
        rounds,
        {
            "Heliowatch": lambda rig: through_the_broker(rig, rig.heliowatch(), "reading", count, 1),
            "Node-RED": lambda rig: through_the_broker(
                rig, rig.node_red(packages, flow), "telemetry", count, 1
            ),
        },
    )
    print(f"  {ours.rate / peer.rate:.2f} times Node-RED's rate (target 1, aim 2)", end=", ")
    print(f"in {ours.peak_mb / peer.peak_mb:.2f} of its memory (aim 0.5)")


def _arrays(count: int, rounds: int) -> None:
    print(f"{count:,} readings in arrays of {PER_ARRAY}", flush=True)
    alone = partial(straight_in, count=count, per_message=PER_ARRAY)
    ours, *direct = _compare(
        rounds,
        {
            "Heliowatch": lambda rig: through_the_broker(rig, rig.heliowatch(), "reading", count, PER_ARRAY),
            "InfluxDB, 1 link": partial(alone, connections=1),
            "InfluxDB, 2 links": partial(alone, connections=2),
        },
    )
    print(f"  {ours.rate / max(one.rate for one in direct):.2f} of InfluxDB's own rate (target 0.5)")


def _compare(rounds: int, contestants: dict[str, Callable[[Rig], Result]]) -> list[Result]:
    results: dict[str, list[Result]] = {name: [] for name in contestants}
    for _ in range(rounds):
        for name, race in contestants.items():
            with new_rig() as rig:
                results[name].append(race(rig))
    medians = []
    for name, own in results.items():
        own.sort(key=lambda result: result.rate)
        medians.append(median := own[(rounds - 1) // 2])
        cpu = ", ".join(f"{process} {us:.1f}" for process, us in median.cpu_us.items())
        spread = f"({own[0].rate:,.0f} to {own[-1].rate:,.0f})"
        print(f"  {name:<18}{median.rate:>8,.0f} readings/s {spread}, {median.peak_mb:.0f} MB; CPU µs: {cpu}")
    return medians


if __name__ == "__main__":
    main()
