"""YAML as a tree that remembers its lines and leaves every value as text.

YAML's own typing would turn the id 007 into 7, `no` into false and 12:30 into 750, and would let a repeated
key overwrite the first in silence.
"""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import yaml

from heliowatch.errors import UserError
from heliowatch.runtime.environment import variable

# Far beyond any real file. They stop a few lines of nested anchors from filling the memory or the stack.
MOST_LEVELS = 32
MOST_REPEATED_VALUES = 1_000_000
# A long text counts as one value for each so many characters.
_CHARS_PER_VALUE = 100
TAB_WIDTHS = (2, 4, 8)

# YAML reads the braces of ${NAME} as a mapping inside {...}, so they are hidden while it parses.
_VARIABLE = re.compile(r"\$\{([^{}\n]*)\}")
_HIDDEN_VARIABLE = re.compile("\\$\ue000([^\ue000\ue001]*)\ue001")
_NUMBER_SO_FAR = re.compile(r"[-+−]?\d[\d.,]{0,40}")
_INDENT_WITH_TAB = re.compile(r"(?m)^ *\t[ \t]*")
_TOO_DEEP = "this is nested too deeply."
_TOO_MUCH = "this holds too much once its anchors are written out."
Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class Mistake(Exception):  # noqa: N818
    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = line


class Node(NamedTuple):
    """line: where it starts or, for a value in a mapping, where its key is.
    bare: text that stood without quotes.
    private: text that came from a variable, which no message may show.
    size, levels: how many values it holds and how deep they go, with anchors written out.
    """

    value: "str | list[Node] | dict[str, Node]"
    line: int
    bare: bool = False
    private: bool = False
    size: int = 1
    levels: int = 0


def tidied(text: str) -> str:
    """Text pasted from a web page or a word processor brings spaces and fences that YAML does not know."""
    text = re.sub("[\u00a0\u2007\u202f]", " ", text.replace("\u200b", "").replace("\ufeff", ""))
    return re.sub(r"(?m)(?<![ \t])[ \t]+$|^```\w*$", "", text)


def parse_tree(text: str) -> Node:
    text = tidied(text)
    # YAML forbids indenting with tabs. They are taken where every usual width that parses means the same.
    trees, mistakes = [], []
    for width in TAB_WIDTHS if _INDENT_WITH_TAB.search(text) else TAB_WIDTHS[:1]:
        try:
            trees.append(_parse(_INDENT_WITH_TAB.sub(partial(_in_spaces, width), text)))
        except Mistake as mistake:
            mistakes.append(mistake)
    if not trees:
        raise max(mistakes, key=lambda mistake: mistake.line)
    if any(tree != trees[0] for tree in trees):
        line = next(n for n, row in enumerate(text.split("\n"), 1) if _INDENT_WITH_TAB.match(row))
        raise Mistake(line, "tabs and spaces are mixed, so the nesting is unclear. Indent with spaces.")
    return trees[0]


def _in_spaces(width: int, indent: re.Match[str]) -> str:
    return indent[0].expandtabs(width)


def _parse(text: str) -> Node:
    try:
        builder = _Builder(yaml.parse(_VARIABLE.sub("$\ue000\\1\ue001", text), Loader))
        documents = [node for node in builder.documents() if node.value != ""]
    except yaml.MarkedYAMLError as error:
        raise _syntax_mistake(error) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, max(text.find(chr(error.character)), 0)) + 1
        raise Mistake(line, f"remove the control character U+{error.character:04X}.") from None
    if len(documents) > 1:
        raise Mistake(documents[1].line, "a second document starts here. Join the two, with each key once.")
    return documents[0] if documents else Node({}, 1)


def _syntax_mistake(error: yaml.MarkedYAMLError) -> Mistake:
    # An unclosed bracket or quote is noticed lines later, but the mistake is where it opened.
    unclosed = any(word in (error.context or "") for word in ("flow", "quoted", "simple key"))
    if "nesting depth" in (error.problem or ""):
        return Mistake(error.problem_mark.line + 1 if error.problem_mark else 1, _TOO_DEEP)
    mark = error.context_mark if unclosed else error.problem_mark
    return Mistake(
        mark.line + 1 if mark else 1,
        f"this is not valid YAML ({error.problem}). Check the indentation and brackets, "
        "that a space follows each key's colon, and that text holding : # or a comma is in quotes.",
    )


class _Builder:
    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, Node] = {}
        self._repeated = 0

    def documents(self) -> Iterator[Node]:
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                yield self._node(next(self._events), 0)

    def _node(self, event: Any, depth: int) -> Node:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise Mistake(line, "a value that starts with * needs quotes, or an earlier &anchor.")
            self._repeated += self._anchors[event.anchor].size
            if self._repeated > MOST_REPEATED_VALUES:
                raise Mistake(line, _TOO_MUCH)
            return self._anchors[event.anchor]
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            raise Mistake(line, "tags are not supported. Put a value that starts with ! in quotes.")
        if isinstance(event, yaml.ScalarEvent):
            node = _scalar(event, line)
        elif depth > MOST_LEVELS:
            raise Mistake(line, _TOO_DEEP)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = _collection([item for _, item in self._children(depth)], line)
        else:
            node = _collection(_entries(list(self._children(depth))), line)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _children(self, depth: int) -> Iterator[tuple[Any, Node]]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event, self._node(event, depth + 1)


def _scalar(event: Any, line: int) -> Node:
    size = 1 + len(event.value) // _CHARS_PER_VALUE
    if "$" not in event.value:
        return Node(event.value.strip(), line, not (event.style or event.tag), False, size)

    def fill(found: re.Match[str]) -> str:
        if not found[1].isidentifier():
            raise Mistake(line, "write a variable as ${NAME}, with only letters, digits and _ in the name.")
        try:
            value = variable(found[1])
        except UserError as error:
            raise Mistake(line, str(error)) from None
        if value is None:
            raise Mistake(line, f"the variable {found[1]} is not set. Set it, or {found[1]}_FILE.")
        return value

    if event.value.startswith("${") and not event.style:
        raise Mistake(line, "this variable lacks its closing }.")
    text, filled = _HIDDEN_VARIABLE.subn(fill, event.value)
    return Node(
        text.strip(), line, bare=not (event.style or event.tag or filled), private=filled > 0, size=size
    )


def _collection(value: list[Node] | dict[str, Node], line: int) -> Node:
    children = value.values() if isinstance(value, dict) else value
    size = 1 + sum(child.size for child in children)
    levels = 1 + max((child.levels for child in children), default=0)
    if levels > MOST_LEVELS:
        raise Mistake(line, _TOO_MUCH)
    return Node(value, line, False, False, size, levels)


def _entries(children: list[tuple[Any, Node]]) -> dict[str, Node]:
    entries: dict[str, Node] = {}
    merged: dict[str, Node] = {}
    previous, previous_end = "", -2
    for (key_event, key), (value_event, value) in zip(children[::2], children[1::2], strict=True):
        if not isinstance(key.value, str) or key.private:
            raise Mistake(key.line, "a key must be a plain name. Put a value that starts with { in quotes.")
        if key.value == "<<" and key.bare:
            merged |= _merged(value)
        elif key_event.start_mark.column == previous_end + 1 and (
            number := _rest_of_number(entries[previous], key, value)
        ):
            entries[previous], previous_end = number, key_event.end_mark.column
        elif key.value in entries:
            first = entries[key.value].line
            raise Mistake(key.line, repeated_key(key.value, first))
        else:
            entries[key.value] = value if value.line == key.line else value._replace(line=key.line)
            previous, previous_end = key.value, value_event.end_mark.column
    return merged | entries


def repeated_key(name: str, first_line: int) -> str:
    return f'"{name}" was already given on line {first_line}. Remove one, or start a new entry with "- ".'


def _rest_of_number(before: Node, key: Node, value: Node) -> Node | None:
    """Inside {...}, YAML takes `area_m2: 1,93` for the value 1 and then an empty key 93."""
    if value.value == "" and before.line == key.line and before.bare and str(key.value)[:1].isdigit():
        joined = f"{before.value},{key.value}"
        if _NUMBER_SO_FAR.fullmatch(joined):
            return before._replace(value=joined)
    return None


def _merged(value: Node) -> dict[str, Node]:
    entries: dict[str, Node] = {}
    for source in value.value if isinstance(value.value, list) else [value]:
        if not isinstance(source.value, dict):
            raise Mistake(value.line, '"<<" takes the *name of an entry that was marked with &name.')
        entries = source.value | entries
    return entries
