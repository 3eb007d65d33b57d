import json
import signal
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from pathlib import Path

import pytest

from heliowatch_simulator import demo
from tests.command.running import Running
from tests.servers.command import Command
from tests.servers.process import free_port

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=ROOT, check=True
    )
    return next(folder.glob("*.whl"))


@pytest.fixture
def installed(wheel, tmp_path):
    """The command of a new environment that has the wheel, and borrows only the libraries from this one."""
    home = tmp_path / "environment"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", home], check=True)
    pip = [sys.executable, "-m", "pip", "--python", home / "bin/python"]
    subprocess.run([*pip, "install", "--quiet", "--no-index", "--no-deps", "--no-compile", wheel], check=True)
    (next(home.glob("lib/*/site-packages")) / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    (home / "bin/nats-server").symlink_to(Path(sysconfig.get_path("scripts"), "nats-server"))
    where = [home / "bin/python", "-c", "import heliowatch_cli; print(heliowatch_cli.__file__)"]
    assert subprocess.check_output(where, cwd=tmp_path, text=True).startswith(str(home))
    command = Command(tmp_path, home / "bin/heliowatch")
    yield command
    command.close()


def test_the_wheel_holds_every_file_of_every_package(wheel):
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    packages = [ROOT / path for path in settings["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]]
    assert set(packages) == {
        path for at in ("shared", "cli", "services/*") for path in ROOT.glob(f"{at}/heliowatch*")
    }
    files = {
        path.relative_to(package.parent).as_posix()
        for package in packages
        for path in package.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    with zipfile.ZipFile(wheel) as archive:
        assert files - set(archive.namelist()) == set()


def findings(running, **filters):
    """Those that the demo has now, as (kind, device, string) by id."""
    items = running.get("/api/v1/findings", params=filters).json()["items"]
    return {item["id"]: (item["kind"], item["device"], item["string"]) for item in items}


def shows_the_planted_faults_and_no_others(running):
    def settled():
        found = findings(running, open=True)
        return sorted(found.values(), key=str) == sorted(map(tuple, demo.PLANTED), key=str) and found

    try:
        return running.process.wait_for(settled, "the planted faults", 300)
    finally:
        print("Findings:", findings(running))


def test_from_a_wheel_the_demo_shows_the_planted_faults_and_can_be_run_again(installed, tmp_path):
    first = Running(installed, "demo").greeted()
    assert f"http://127.0.0.1:{first.http_port}/\n" in first.process.output
    planted = shows_the_planted_faults_and_no_others(first)
    assert findings(first) == planted
    page = first.get("/").text
    incidents = {item["id"]: item["incident"] for item in first.get("/api/v1/findings").json()["items"]}
    (wash,) = (name for name, (kind, _, _) in planted.items() if kind == "cleaning_due")
    with_the_wash = {planted[name][0] for name in planted if incidents[name] == incidents[wash]}
    assert with_the_wash == {"cleaning_due", "soiling"}
    assert f"{len(set(incidents.values()))} open incidents" in page
    for kind, _, _ in demo.PLANTED:
        assert kind.replace("_", " ").capitalize() in page
    assert first.process.stop(signal.SIGINT) == 0
    assert "Traceback" not in first.process.output

    story = (tmp_path / "heliowatch-data/demo/demo.json").read_text()
    second = Running(installed, "demo", like=first).greeted()
    assert shows_the_planted_faults_and_no_others(second) == planted
    assert (tmp_path / "heliowatch-data/demo/demo.json").read_text() == story
    assert "simulator" in second.children()
    assert "ERROR" not in second.process.output


@pytest.mark.parametrize(
    ("name", "content", "says"),
    [
        ("store.sqlite", "", "a real plant's data"),
        ("demo.json", json.dumps({"version": 2}), "later Heliowatch"),
    ],
)
def test_the_demo_leaves_a_folder_that_is_not_its_own_untouched(heliowatch, tmp_path, name, content, says):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / name).write_text(content)
    result = heliowatch("demo", "--data", "mine", "--http-port", free_port(), "--mqtt-port", free_port())
    assert result.returncode == 1
    assert says in result.stderr
    assert [path.name for path in (tmp_path / "mine").iterdir()] == [name]
