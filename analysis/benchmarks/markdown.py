"""Markdown for the reports."""

import textwrap
from collections.abc import Iterable, Sequence


def section(title: str, *blocks: str) -> str:
    wrapped = (block if block.startswith("|") else textwrap.fill(block, 100) for block in blocks)
    return "\n\n".join([f"### {title}", *wrapped])


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    rule = ["---", *["---:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, rule, *rows))
