"""Fuzz the parsers: `python -m tests.fuzz [TARGET...] [--seconds 180]`. It needs `pip install atheris`.

Atheris keeps the inputs that reach new code, and `mutation` changes them. Each target runs in its own
process under a cap on memory. The smallest input of each kind of failure goes to --out; once it is mended,
add it to `test_mended.py`. With --store, what is accepted goes to that store, such as a scratch InfluxDB.
"""

import argparse
import os
import random
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

_MOST_MEMORY_BYTES = 3_000_000_000
_SHRINKING_SECONDS = 5


def smallest(data, still_fails):
    size, until = len(data) // 2, time.process_time() + _SHRINKING_SECONDS
    while size and time.process_time() < until:
        at = 0
        while at < len(data) and time.process_time() < until:
            shorter = data[:at] + data[at + size :]
            data, at = (shorter, at) if still_fails(shorter) else (data, at + size)
        size //= 2
    return data


def fuzz(name, options):
    """Never returns: Atheris ends the process."""
    import atheris

    resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY_BYTES, _MOST_MEMORY_BYTES))
    ours = ["heliowatch", *(f"heliowatch_{each}" for each in ("ingest", "alerts", "cli", "simulator"))]
    with atheris.instrument_imports(include=ours):
        from heliowatch.store import open_store
        from tests.fuzz.mutation import mutated
        from tests.fuzz.seeds import SEEDS
        from tests.fuzz.targets import Targets
        from tests.fuzz.verdict import MOST_BYTES, failure

    folder = options.inside
    target = getattr(Targets(folder, open_store(options.store or f"sqlite:///{folder}/store")), name)
    (corpus := options.out / "corpus" / name).mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(SEEDS[name]):
        (corpus / f"seed-{number}").write_bytes(seed)

    def run(data):
        if (kind := failure(target, data)) and not (path := options.out / f"{name}-{kind}").exists():
            path.write_bytes(smallest(data, lambda shorter: failure(target, shorter) == kind))

    def mutate(data, most, seed):
        chance = random.Random(seed)
        # Left alone, the corpus drifts to inputs that are refused at the first step.
        data = chance.choice(SEEDS[name]) if chance.random() < 0.3 else data
        return (
            mutated(data, chance, SEEDS[name])[:most] if chance.random() < 0.9 else atheris.Mutate(data, most)
        )

    flags = [
        f"-max_total_time={options.seconds}",
        f"-max_len={MOST_BYTES}",
        "-len_control=0",
        "-rss_limit_mb=0",
    ]
    atheris.Setup(
        [name, str(corpus), f"-artifact_prefix={options.out}/{name}-", *flags], run, custom_mutator=mutate
    )
    atheris.Fuzz()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", help="by default all")
    parser.add_argument("--seconds", type=int, default=180, help="for each target")
    parser.add_argument("--out", type=Path, default=Path(tempfile.gettempdir()) / "heliowatch-fuzz")
    parser.add_argument("--store", default="", metavar="URL")
    parser.add_argument("--inside", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.inside:
        fuzz(*options.targets, options)
    from tests.fuzz.seeds import SEEDS

    if unknown := set(options.targets) - set(SEEDS):
        parser.error(f"no target {unknown.pop()}; choose from {', '.join(SEEDS)}")
    options.out.mkdir(parents=True, exist_ok=True)
    has_failed = False
    for name in options.targets or SEEDS:
        for earlier in options.out.glob(f"{name}-*"):
            earlier.unlink()
        with tempfile.TemporaryDirectory() as folder:
            flags = [
                f"--{key}={value}"
                for key, value in vars(options).items()
                if key in ("seconds", "out", "store")
            ]
            done = subprocess.run(
                [sys.executable, "-m", "tests.fuzz", name, f"--inside={folder}", *flags],
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                stderr=subprocess.PIPE,
                check=False,
            )
        found = sorted(map(str, options.out.glob(f"{name}-*")))
        last = done.stderr.decode(errors="replace").splitlines()[-20 if done.returncode else -1 :]
        print(f"{name}: {len(found)} kinds of failure", *last, *found, sep="\n  ", flush=True)
        has_failed |= bool(found or done.returncode)
    return has_failed


if __name__ == "__main__":
    sys.exit(main())
