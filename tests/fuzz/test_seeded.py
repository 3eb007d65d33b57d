"""A short run of each fuzzer, with the same inputs every time. `python -m tests.fuzz` is the long one."""

import logging
import random
import warnings
from contextlib import closing

import pytest

from heliowatch.errors import UserError
from heliowatch.store import open_store
from tests.fuzz import verdict
from tests.fuzz.mutation import mutated
from tests.fuzz.seeds import SEEDS
from tests.fuzz.targets import Targets

# About half a second of each.
ROUNDS = {"exports": 20, "mappings": 20, "curves": 30, "gateways": 30, "plant": 30, "scenarios": 50}


@pytest.mark.parametrize("name", SEEDS)
def test_sound_inputs_are_accepted_and_changed_ones_are_accepted_or_refused(name, tmp_path):
    chance, seeds = random.Random(name), SEEDS[name]
    with closing(open_store(f"sqlite:///{tmp_path}/store")) as store:
        target = getattr(Targets(tmp_path, store), name)
        assert [seed for seed in seeds if not verdict.outcome(target, seed)] == []
        inputs = [mutated(chance.choice(seeds), chance, seeds) for _ in range(ROUNDS.get(name, 100))]
        failures = {verdict.failure(target, data[: verdict.MOST_BYTES]): data for data in inputs}
    assert {kind: data for kind, data in failures.items() if kind} == {}


def refuses(data):
    raise UserError("no")


def logs(data):
    logging.getLogger("heliowatch").error("caught")


def spins(data):
    while True:
        pass


@pytest.mark.parametrize(
    ("target", "kind"),
    [
        (int, "ValueError"),
        (logs, "AssertionError"),
        (spins, "TooSlow"),
        (lambda data: warnings.warn("odd", stacklevel=1), "UserWarning"),
    ],
)
def test_an_exception_a_logged_error_a_warning_and_a_hang_are_failures(target, kind, monkeypatch):
    monkeypatch.setattr(verdict, "MOST_SECONDS", 0.2)
    assert verdict.failure(target, b"x").startswith(kind)
    assert verdict.failure(refuses, b"x") is None
