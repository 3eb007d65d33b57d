"""Scenario files, and those that are built in."""

from importlib import resources
from pathlib import Path

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from heliowatch.errors import UserError
from heliowatch.formats.text_file import decode, read_whole
from heliowatch.model.plant_file.tree import Mistake, Node, parse_tree, repeated_key
from heliowatch.runtime.limits import MAX_WHOLE_BYTES
from heliowatch.text.phrases import suggestion
from heliowatch_simulator.scenario import VERSION, Scenario

_MOST_MISTAKES_SHOWN = 10
_NOTHING = ("", "~", "null")
# The values of these keys are our own words, which match in any letter case.
_CHOICES = ("climate", "link", "type", "field", "sensors", "counters")


def built_in() -> dict[str, str]:
    """The text of each scenario that comes with Heliowatch. Its first line says what it is."""
    files = sorted((resources.files(__package__) / "scenarios").iterdir(), key=lambda file: file.name)
    return {file.name.removesuffix(".yaml"): file.read_text(encoding="utf-8") for file in files}


def scenario_text(source: str | Path) -> str:
    """source: a file, or else the name of a built-in scenario."""
    path, known = Path(source), built_in()
    try:
        if source in known and not path.is_file():
            return known[str(source)]
        return decode(read_whole(path, MAX_WHOLE_BYTES))
    except FileNotFoundError:
        hint = suggestion(str(source), known)
        raise UserError(f"There is no file or built-in scenario {source}. {hint}") from None
    except OSError as error:
        raise UserError(f"Cannot read the scenario {source}: {error.strerror}.") from None
    except UserError as error:
        raise UserError(f"{source}: {error}.") from None


def load_scenario(source: str | Path) -> Scenario:
    try:
        tree = parse_tree(scenario_text(source))
        content = _plain(tree, "")
        if not isinstance(content, dict) or not content:
            raise Mistake(1, 'a scenario is made of "key: value" lines, such as "days: 30".')
        if (version := content.pop("version", str(VERSION))) != str(VERSION):
            version = version[:20] if isinstance(version, str) else "that"
            raise Mistake(
                1, f"this Heliowatch reads version {VERSION} of scenarios, not {version}. Upgrade it."
            )
        return Scenario.model_validate(content)
    except Mistake as mistake:
        mistakes = [mistake]
    except ValidationError as error:
        # A list whose only entry is wrong is also reported as too short, which says nothing more.
        causes = [one for one in error.errors() if one["type"] != "too_short" or not one["input"]]
        mistakes = [_explain(refusal, tree) for refusal in causes[:_MOST_MISTAKES_SHOWN]]
    raise UserError("\n".join(f"{source}, line {mistake.line}: {mistake}" for mistake in mistakes))


def _plain(node: Node, key: str) -> object:
    if isinstance(node.value, list):
        return [_plain(item, key) for item in node.value]
    if isinstance(node.value, dict):
        lines: dict[str, int] = {}
        for name, item in node.value.items():
            if name.lower() in lines:
                raise Mistake(item.line, repeated_key(name, lines[name.lower()]))
            lines[name.lower()] = item.line
        return {name.lower(): _plain(item, name.lower()) for name, item in node.value.items()}
    if node.bare and node.value.lower() in _NOTHING:
        return None
    return node.value.lower() if key in _CHOICES else node.value


def _explain(refusal: ErrorDetails, node: Node) -> Mistake:
    for step in refusal["loc"]:
        if isinstance(node.value, list) and isinstance(step, int):
            node = node.value[step]
        elif isinstance(node.value, dict):
            node = next((item for name, item in node.value.items() if name.lower() == step), node)
    key = next((step for step in reversed(refusal["loc"]) if isinstance(step, str)), "the scenario")
    reason = refusal["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    match refusal["type"]:
        case "extra_forbidden":
            return Mistake(node.line, f'unknown key "{key}" here. {suggestion(key, _keys() - {key})}'.strip())
        case "union_tag_not_found":
            reason = 'each needs a "type", such as inverter_stop'
        case "union_tag_invalid":
            types = refusal["ctx"]["expected_tags"].replace("'", "").split(", ")
            return Mistake(node.line, f"no such type of fault. {suggestion(refusal['ctx']['tag'], types)}")
        case "tuple_type":
            reason = 'it must be a list, in [ ] or with "- " before each entry'
        case "model_type" | "model_attributes_type":
            reason = 'it must be made of "key: value" pairs'
        case "missing":
            reason = "it is needed here"
        case "string_pattern_mismatch":
            reason = "an id has 1 to 64 letters, digits, - and _"
    return Mistake(node.line, f"{key}: {reason}.")


def _keys() -> set[str]:
    schema = Scenario.model_json_schema()
    return {key for model in (schema, *schema["$defs"].values()) for key in model["properties"]}
