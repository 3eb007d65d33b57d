"""The public surface, one promise a line. `python -m tests.releases.surface` adds new ones to surface.txt."""

import importlib
import inspect
import pkgutil
import tempfile
from pathlib import Path
from typing import Literal, get_args, get_origin

from typer.main import get_command

from heliowatch.model import notices
from heliowatch.model.finding import Finding
from heliowatch.model.plant import Plant
from heliowatch.runtime.environment import EnvironmentSettings
from heliowatch.store.tables import TABLES
from heliowatch_alerts.settings import AlertsFile
from heliowatch_cli.main import app
from heliowatch_ingest.files.columns.mapping import Mapping
from heliowatch_ingest.http import gateway_router
from heliowatch_ingest.payload import PayloadReader
from heliowatch_ingest.routing import Router
from heliowatch_simulator.scenario import Scenario
from tests.command.running import Running
from tests.releases.record import SCENARIO
from tests.servers.command import Command

PINNED = Path(__file__).with_name("surface.txt")
PYTHON = {
    "heliowatch_simulator.scenario": ["Scenario"],
    "heliowatch_simulator.scenario_file": ["load_scenario"],
    "heliowatch_simulator.simulation": ["simulate"],
    "heliowatch.pv.soiling_estimate": ["estimate"],
    "heliowatch.pv.soiling_record": ["Record.of"],
}
EXPORTS = ("readings", "samples", "daily", "findings", "losses", "events", "rejects")


def surface(heliowatch):
    (heliowatch.folder / "scenario.yaml").write_text(SCENARIO)
    for arguments in (
        "simulate scenario.yaml",
        "analyze simulation/readings.csv.gz --plant simulation/plant.yaml --out results",
        "import simulation/readings.csv.gz --plant simulation/plant.yaml",
    ):
        assert heliowatch(*arguments.split()).returncode == 0
    api = Running(heliowatch, "serve", "api", "--plant", "simulation/plant.yaml")
    api.process.wait_for(lambda: "http" not in api.problems(), "the API")
    return {
        *_commands(get_command(app), "heliowatch"),
        *_variables(),
        *_routes(api.get("/openapi.json").json()),
        *_device_routes(),
        *_columns(heliowatch.folder / "results", api),
        *_topics(),
        *_files(),
        *_tables(),
        *_python(),
    }


def _commands(command, name):
    yield f"command {name}"
    position = 0
    for parameter in command.params:
        is_flag = parameter.param_type_name == "option"
        position += not is_flag
        for spelling in (*parameter.opts, *parameter.secondary_opts) if is_flag else [f"argument {position}"]:
            yield f"command {name} {spelling}"
            yield from (f"command {name} {spelling} = {choice}" for choice in _choices(parameter))
            if parameter.required:
                yield f"required command {name} {spelling}"
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{name} {word}")


def _choices(parameter):
    kind = parameter.type_descriptor.annotation
    return [one for part in (kind, *get_args(kind)) if get_origin(part) is Literal for one in get_args(part)]


def _variables():
    for package in (
        "heliowatch",
        "heliowatch_ingest",
        "heliowatch_analytics",
        "heliowatch_alerts",
        "heliowatch_cli",
    ):
        for module in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
            importlib.import_module(module.name)
    classes = EnvironmentSettings.__subclasses__()
    for settings in classes:
        classes += settings.__subclasses__()
        if settings.__module__.startswith("heliowatch"):
            prefix = settings.model_config["env_prefix"]
            yield from (f"variable {f'{prefix}{name}'.upper()}" for name in settings.model_fields)


def _routes(openapi):
    for path, methods in openapi["paths"].items():
        for method, operation in methods.items():
            route = f"route {method.upper()} {path}"
            yield route
            for parameter in operation.get("parameters", ()):
                if parameter["in"] == "query":
                    yield f"{route} ?{parameter['name']}"
                    if parameter.get("required"):
                        yield f"required {route} ?{parameter['name']}"
            yield from _keys(operation.get("requestBody", {}), openapi, f"{route} takes ", required=True)
            replies = [reply for status, reply in operation["responses"].items() if status.startswith("2")]
            yield from _keys(replies, openapi, f"{route} gives ")


def _device_routes():
    """OpenAPI shows only one spelling of each."""
    for route in gateway_router(Plant(), None, None).routes:
        yield from (f"route {method} {route.path}" for method in route.methods)


def _keys(schema, root, prefix, *, required=False, within=()):
    """The dotted path of each key in a JSON Schema, and each value of an enumeration."""
    if isinstance(schema, list):
        for part in schema:
            yield from _keys(part, root, prefix, required=required, within=within)
    elif isinstance(schema, dict):
        if (reference := schema.get("$ref")) and reference not in within:
            target = root
            for step in reference.split("/")[1:]:
                target = target[step]
            yield from _keys(target, root, prefix, required=required, within=(*within, reference))
        yield from (f"{prefix.rstrip('. ')} = {value}" for value in schema.get("enum", ()))
        for name, inner in schema.get("properties", {}).items():
            yield f"{prefix}{name}"
            if required and name in schema.get("required", ()):
                yield f"required {prefix}{name}"
            yield from _keys(inner, root, f"{prefix}{name}.", required=required, within=within)
        holders = ("anyOf", "oneOf", "allOf", "items", "additionalProperties", "schema")
        parts = [*(schema.get(holder) for holder in holders), *schema.get("content", {}).values()]
        yield from _keys(parts, root, prefix, required=required, within=within)


def _columns(results, api):
    tables = {f"analyze {path.name}": path.read_text(encoding="utf-8") for path in results.glob("*.csv")}
    for table in EXPORTS:
        tables[f"export {table}"] = api.get(f"/api/v1/export?table={table}").raise_for_status().text
    for name, text in tables.items():
        yield from (f"column {name} {column}" for column in text.lstrip("\ufeff").splitlines()[0].split(","))


def _topics():
    yield from (f"topic {topic}" for topic in Router(Plant(), PayloadReader(Plant())).topics)
    messages = (
        notices.FindingChanged.model_construct(finding=Finding.model_construct(site="<site>")),
        notices.LatestIndices.model_construct(site="<site>", device=None),
        notices.LatestIndices.model_construct(site="<site>", device="<device>"),
    )
    for message in messages:
        yield f"topic {message.topic}"
        schema = message.model_json_schema(mode="serialization")
        yield from _keys(schema, schema, f"topic {message.topic} gives ")


def _files():
    for name, model in {
        "plant": Plant,
        "alerts": AlertsFile,
        "mapping": Mapping,
        "scenario": Scenario,
    }.items():
        schema = model.model_json_schema()
        yield f"file {name}"
        yield from _keys(schema, schema, f"file {name} ", required=True)


def _tables():
    for table in TABLES:
        yield from (f"store {table.name} tag {tag}" for tag in table.tags)
        for name, kind in table.fields.items():
            if not name.startswith("part_"):
                yield f"store {table.name} field {name}: {kind.__name__}"


def _python():
    for module, names in PYTHON.items():
        for name in names:
            thing = importlib.import_module(module)
            for step in name.split("."):
                thing = getattr(thing, step)
            yield f"python {module}.{name}"
            for position, parameter in enumerate(inspect.signature(thing).parameters.values(), 1):
                place = "" if parameter.kind is parameter.KEYWORD_ONLY else f"@{position}"
                yield f"python {module}.{name} {parameter.name}{place}"
                if parameter.default is parameter.empty:
                    yield f"required python {module}.{name} {parameter.name}{place}"


def broken(pinned, found):
    """What is gone, and what has become required where a caller could not know of it."""
    demands = {line.removeprefix("required ") for line in found - pinned if line.startswith("required ")}
    gone = {line for line in pinned - found if not line.startswith("required ")}
    return sorted(gone | {f"required {line}" for line in demands if _holder(line) in pinned})


def _holder(line):
    """What a flag, a parameter or a key belongs to."""
    rest, _, last = line.rpartition(" ")
    if "." in last and not last.startswith("/"):
        return f"{rest} {last.rpartition('.')[0]}"
    for ending in (" argument", " takes"):
        rest = rest.removesuffix(ending)
    return rest


def read_pinned():
    return set(PINNED.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        command = Command(Path(scratch))
        try:
            now = surface(command)
        finally:
            command.close()
    before = read_pinned()
    if lost := broken(before, now):
        raise SystemExit("Nothing was added, as these promises are broken:\n" + "\n".join(lost))
    PINNED.write_text("".join(f"{line}\n" for line in sorted(now)), encoding="utf-8")
    print(f"{len(now - before)} new, {len(now)} in all.")
