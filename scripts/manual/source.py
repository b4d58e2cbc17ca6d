"""Reading descriptions out of the source code, and laying them out as Markdown."""

import ast
import inspect
import textwrap
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import pairwise
from typing import Any

NOTICE = "<!-- Generated from the code by scripts/write_reference.py. Do not edit. -->"


@cache
def definition(thing: Any) -> Any:
    """The syntax tree of a class or function."""
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def field_texts(cls: type) -> dict[str, str]:
    """The text that stands below each field of a class or of its bases in pvemu."""
    texts = {}
    for base in reversed(cls.__mro__):
        if base.__module__.startswith("pvemu"):
            body = definition(base).body
            for field, below in pairwise(body):
                if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr):
                    texts[ast.unparse(field.target)] = one_line(ast.literal_eval(below.value))
    return texts


def one_line(text: str) -> str:
    return " ".join(text.split())


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in rows]
    return "\n".join(["| " + " | ".join(header) + " |", "|---" * len(header) + "|", *lines])
