"""Reading YAML within the limits, however the file was saved."""

import re
from pathlib import Path
from typing import Any

import yaml

from ct_icp_core.errors import InputError
from ct_icp_core.files.text_files import read_text
from ct_icp_core.limits import MAX_SETTINGS_BYTES, MAX_SETTINGS_DEPTH, MAX_SETTINGS_VALUES

_LONGEST_NUMBER = 400
_TYPOGRAPHY = str.maketrans(
    {
        **dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " "),
        **dict.fromkeys("\u200b\u2060\ufeff", None),
        **dict.fromkeys("\u2018\u2019", "'"),
        **dict.fromkeys("\u201c\u201d", '"'),
        "\u2212": "-",
    }
)
"""What a value pasted from a web page or a word processor brings with it."""


class _Loader(yaml.SafeLoader):
    """Counts while it parses, so that nothing past a limit is ever built."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._values = 0
        self._depth = self._deepest = 0
        self._anchored: dict[str, tuple[int, int]] = {}
        """The number of values and of levels that each finished anchor stands for."""

    def fetch_flow_collection_start(self, token: Any) -> None:
        # The scanner runs ahead of the composer, and slows with every bracket that is open.
        self._check(self.flow_level, self.get_mark())
        super().fetch_flow_collection_start(token)

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.peek_event()
        if isinstance(event, yaml.AliasEvent):
            if event.anchor in self.anchors and event.anchor not in self._anchored:
                raise _problem("an alias stands inside its own anchor", event.start_mark)
            values, levels = self._anchored.get(event.anchor or "", (0, 0))
            self._values += values
            self._deepest = max(self._deepest, self._depth + levels)
            self._check(self._depth + levels, event.start_mark)
            return super().compose_node(parent, index)

        values, deepest = self._values, self._deepest
        self._values += 1
        self._deepest = self._depth = self._depth + 1
        self._check(self._depth, event.start_mark)
        node = super().compose_node(parent, index)
        self._depth -= 1
        if event.anchor:
            self._anchored[event.anchor] = self._values - values, self._deepest - self._depth
        self._deepest = max(self._deepest, deepest)
        if isinstance(node, yaml.MappingNode):
            _refuse_repeated_keys(node)
        return node

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        # Converting a number takes time that grows with the square of its length.
        if isinstance(value, str) and len(value) > _LONGEST_NUMBER:
            return self.DEFAULT_SCALAR_TAG
        # YAML 1.1 reads 010 as eight and 1:30 as ninety; nobody who writes a setting means that.
        if isinstance(value, str) and re.fullmatch(r"[-+]?(0\d+|[\d_]+(:[\d_.]+)+)", value):
            return self.DEFAULT_SCALAR_TAG
        return super().resolve(kind, value, implicit)

    def construct_object(self, node: Any, deep: bool = False) -> Any:
        if node.tag.endswith((":int", ":float")) and len(node.value) > _LONGEST_NUMBER:
            raise _problem("the number is too long", node.start_mark)
        return super().construct_object(node, deep)

    def _check(self, depth: int, mark: Any) -> None:
        if depth > MAX_SETTINGS_DEPTH:
            raise _problem(f"the nesting is past the limit of {MAX_SETTINGS_DEPTH} levels", mark)
        if self._values > MAX_SETTINGS_VALUES:
            raise _problem(
                f"the file is past the limit of {MAX_SETTINGS_VALUES:,} keys and values, "
                "counting what its aliases stand for",
                mark,
            )


def read_yaml(path: Path, max_bytes: int = MAX_SETTINGS_BYTES) -> Any:
    """The file's one document, or None if it is empty. Raises only `InputError`."""
    text = read_text(path, max_bytes).translate(_TYPOGRAPHY)
    # A tab is harmless after the first word of a line, yet PyYAML refuses it there too.
    lines = (re.match(r"([ \t]*)(.*)", line).groups() for line in text.split("\n"))  # type: ignore[union-attr]
    text = "\n".join(
        "" if rest[:1] in ("", "#") and "\t" in indent else indent + rest.replace("\t", " ")
        for indent, rest in lines
    )
    try:
        documents = [found for found in yaml.load_all(text, _Loader) if found is not None]
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = " ".join(str(error.problem or error.context).split())[:200]
        if "'\\t'" in problem:
            raise InputError(f"{path}{line} is indented with a tab; use spaces") from None
        raise InputError(f"{path}{line}: {problem}; correct the YAML") from None
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, TypeError, OverflowError):
        # The last five come from PyYAML's converters, for a value such as 2025-13-45 or !!bool 7.
        raise InputError(f"{path} is not valid YAML; write one 'name: value' per line") from None
    if len(documents) > 1:
        raise InputError(f"{path} holds several YAML documents; remove the '---' between them")
    return documents[0] if documents else None


def _problem(text: str, mark: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=text, problem_mark=mark)


def _refuse_repeated_keys(mapping: yaml.MappingNode) -> None:
    """PyYAML would silently keep the last."""
    seen = set()
    for key, _ in mapping.value:
        if isinstance(key, yaml.ScalarNode) and key.value != "<<":
            if key.value in seen:
                raise _problem(f"'{key.value[:80]}' is given twice", key.start_mark)
            seen.add(key.value)
