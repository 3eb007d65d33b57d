"""The service on a real Dask scheduler with worker processes."""

import pickle
import sys

import pytest

from heliowatch.errors import UserError
from heliowatch.model.plant import Site
from heliowatch_analytics.service import runner
from heliowatch_analytics.service.catch_up import Run
from heliowatch_analytics.service.context import SiteContext
from heliowatch_analytics.service.daily_job import run_daily_job
from heliowatch_analytics.service.day_task import View
from heliowatch_analytics.service.ledger import Ledger
from tests.analytics.bench import at
from tests.live.plant import END, Clock, agrees, deliver, serving, troubled
from tests.servers.process import Process, Server, free_port
from tests.waiting import eventually

DIES_ON_DAY_4 = """
import os, signal
from heliowatch_analytics.service import day_task

def analyse_day(site, day, *rest, real=day_task.analyse_day):
    if day.day == 4:
        os.kill(os.getpid(), signal.SIGKILL)
    return real(site, day, *rest)

day_task.analyse_day = analyse_day
"""
OF_ANOTHER_VERSION = """
from heliowatch_analytics.service import on_dask
on_dask.CODE = "another"
"""


class Cluster:
    def __init__(self, folder):
        self._folder, port = folder, free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        command = self._command("scheduler", "--port", port)
        self.scheduler = Server(command, folder / "scheduler.log", port, cwd=folder)
        self.processes = [self.scheduler]

    def add_worker(self, preload=""):
        name = f"worker_{len(self.processes)}"
        (script := self._folder / f"{name}.py").write_text(preload)
        command = self._command("worker", self.address, "--no-nanny", "--nthreads", 1, "--preload", script)
        self.processes.append(Process(command, self._folder / f"{name}.log", cwd=self._folder))
        return self.processes[-1].start()

    @staticmethod
    def _command(*arguments):
        quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        return [sys.executable, "-m", "dask", *arguments, *quiet]


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    cluster = Cluster(tmp_path)
    monkeypatch.setenv("HELIOWATCH_DASK_SCHEDULER", cluster.address)
    yield cluster
    for process in cluster.processes:
        process.kill()


async def test_findings_are_those_of_analyze_whatever_befalls_the_cluster(
    cluster, sqlite, mosquitto, tmp_path, caplog
):
    site, readings, analysis = troubled()
    late = [one for one in readings if one.device == "inv-1" and at("2 10:00") <= one.ts <= at("2 16:00")]
    sqlite.write_readings([one for one in readings if one not in late])
    async with serving([site], sqlite, mosquitto, tmp_path, Clock(END)) as service:

        async def shown(words):
            await eventually(lambda: words in " ".join(service.problems()), service.problems, 180)

        cluster.scheduler.start()
        await shown("has no workers")
        stranger = cluster.add_worker(OF_ANOTHER_VERSION)
        await shown("has this version of Heliowatch")
        assert "gets no work" in caplog.text
        assert sqlite.daily("site") == []

        doomed = cluster.add_worker(DIES_ON_DAY_4)
        await eventually(lambda: not doomed.running, "its death in mid-task", 180)
        assert sqlite.daily("site")[-1].date.day == 3
        stranger.kill()
        cluster.scheduler.kill()
        await shown("does not answer")

        cluster.scheduler.start()
        cluster.add_worker()
        await eventually(lambda: sqlite.findings("site", "inv-1", kind="silent"), "the gap", 180)
        await deliver(sqlite, mosquitto, late)
        await eventually(lambda: agrees(sqlite, analysis), "the findings of analyze", 180)
        await eventually(lambda: sqlite.losses("site"), "the daily job")
        await eventually(lambda: not service.problems(), service.problems)


def test_no_task_holds_a_secret(sqlite, tmp_path):
    site, readings, _ = troubled()
    described = site.model_dump(exclude_defaults=True)
    described["devices"][1]["key"] = "hush-key"
    described["gateways"] = [
        {"make": "victron", "prefix": "c0619ab1", "broker": "mqtt://me:hush-word@127.0.0.1"}
    ]
    site, sent = Site.model_validate(described), []
    assert site.device("inv-1").key
    assert pickle.dumps(site).count(b"hush") == 2

    class Recording(runner.InProcess):
        def run(self, function, task, name):
            sent.append(name.encode() + pickle.dumps(task))
            return function(task)

    sqlite.write_readings(readings[:100])
    context = SiteContext(site, sqlite, Ledger(tmp_path / "ledger"), Recording())
    (run := Run.live(context)).conclude(View(readings[99].ts.timestamp()))
    run_daily_job(context, run.caught, [])
    assert len(sent) == 2
    assert b"hush" not in b"".join(sent)


@pytest.mark.parametrize("address", ["127.0.0.1", "http://127.0.0.1:8787", "tcp://me:hush@127.0.0.1:8786"])
def test_a_wrong_address_stops_the_start_and_is_not_repeated(address, monkeypatch):
    monkeypatch.setenv("HELIOWATCH_DASK_SCHEDULER", address)
    with pytest.raises(UserError, match="HELIOWATCH_DASK_SCHEDULER: it must be tcp://host:port") as caught:
        runner.configured_runner()
    assert address not in str(caught.value)


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setenv("HELIOWATCH_DASK_SCHEDULER", "tcp://127.0.0.1:8786")
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(UserError, match="extra `dask`"):
        runner.configured_runner()
