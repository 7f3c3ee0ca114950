"""What a record's source says of its fields, so that a schema describes them with no second copy to keep."""

import ast
import functools
import inspect
import io
import re
import sys
import tokenize
from dataclasses import dataclass, field


@dataclass(slots=True)
class Comments:
    beside: dict[str, str] = field(default_factory=dict)  # by field
    above: list[tuple[str, list[str]]] = field(default_factory=list)  # each with the run of fields that it heads


def comments_of(record: type) -> Comments:
    """Empty where the package is installed without its source."""
    return _by_class(record.__module__).get(record.__name__, Comments())


@functools.cache
def _by_class(module: str) -> dict[str, Comments]:
    try:
        source = inspect.getsource(sys.modules[module])
    except OSError:
        return {}
    tokens = tokenize.generate_tokens(io.StringIO(source).readline)
    by_line = {token.start[0]: _in_json_terms(token.string) for token in tokens if token.type == tokenize.COMMENT}
    return {node.name: _in_class(node, by_line) for node in ast.parse(source).body if isinstance(node, ast.ClassDef)}


def _in_class(node: ast.ClassDef, by_line: dict[int, str]) -> Comments:
    found, last_line = Comments(), node.lineno
    for statement in node.body:
        first_line, end_line = statement.lineno, statement.end_lineno or statement.lineno
        if isinstance(statement, ast.AnnAssign) and isinstance(statement.target, ast.Name):
            if heading := " ".join(by_line[n] for n in range(last_line + 1, first_line) if n in by_line):
                found.above.append((heading, []))
            if found.above:
                found.above[-1][1].append(statement.target.id)
            if end_line in by_line:
                found.beside[statement.target.id] = by_line[end_line]
        last_line = end_line
    return found


def _in_json_terms(comment: str) -> str:
    return re.sub(r"\bNone\b", "null", comment.removeprefix("#").strip())
