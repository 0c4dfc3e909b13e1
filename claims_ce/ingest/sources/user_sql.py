"""Check that a study's `select` is one query, which reads nothing but the source's own tables."""

import json
from collections.abc import Iterator
from functools import cache
from typing import Any

import duckdb

from claims_ce.errors import StudyError

_HARMLESS = ("range", "generate_series", "unnest")  # table functions that read no file


@cache
def tables_read(select: str, table: str) -> tuple[str, ...]:
    """Return the tables that the query names. The fingerprint covers only these, so it may read nothing else."""
    with duckdb.connect() as connection:
        [(tree,)] = connection.execute("select json_serialize_sql(?)", [select]).fetchall()
    parsed = json.loads(tree)
    if parsed["error"] or len(parsed["statements"]) != 1:
        cause = parsed.get("error_message", "more than one statement").split("\n")[0]
        raise StudyError(f"source.{table}.select: {cause}. Write exactly one SQL select.")
    nodes = list(_nodes(parsed))
    for node in nodes:
        if node.get("type") == "TABLE_FUNCTION" and node["function"].get("function_name") not in _HARMLESS:
            raise StudyError(
                f"source.{table}.select: it calls a table function. Read a file of the source by its name, as in "
                '"from claims".'
            )
    ctes = {entry["key"].lower() for node in nodes for entry in node.get("cte_map", {}).get("map", ())}
    named = [node for node in nodes if node.get("type") == "BASE_TABLE"]
    names = (".".join(filter(None, (node.get("schema_name"), node["table_name"]))) for node in named)
    return tuple(dict.fromkeys(name for name in names if name.lower() not in ctes))


def _nodes(tree: Any) -> Iterator[dict[str, Any]]:
    if isinstance(tree, dict):
        yield tree
        yield from _nodes(list(tree.values()))
    elif isinstance(tree, list):
        for child in tree:
            yield from _nodes(child)
