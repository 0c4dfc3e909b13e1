"""Writes the reference pages that come from schemas/. A test fails if they are out of date."""

import re
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from claims_ce.ingest.sources.stored import CANONICAL
from claims_ce.support.resources import read_yaml
from claims_ce.support.tables import NAMES, described

MARK = "<!-- The rest of this page is written by `make docs` from schemas/. -->\n"
STUB = Path(__file__).parents[1] / "claims_ce" / "result_tables.pyi"
TOPICS = (
    "The run",
    "The estimates",
    "Outcomes and cost",
    "Prices, budget and lifetime",
    "Other assumptions",
    "The models",
    "The data and the cohort",
)
# The page explains these columns once, at its top.
_USUAL_KEYS = ("The arm.", "The compared arm.", "The reference arm.", "Willingness to pay for one unit of effect.")
_TYPES = {"String": "text", "Float64": "double", "Int64": "bigint", "Int32": "integer", "Datetime": "timestamp"}


def table(header: str, rows: Iterable[Iterable[Any]]) -> str:
    lines = [header, "|".join(["---"] * (header.count("|") + 1)), *(" | ".join(map(str, row)) for row in rows)]
    return "\n" + "".join(f"| {line} |\n" for line in lines)


def listed(values: str | list[str], form: str) -> str:
    return ", ".join(map(form.format, [values] if isinstance(values, str) else values))


def section(name: str, schema: dict[str, Any]) -> str:
    """Return a table's description. Usual keys are only named, and an interval's limits share their estimate's row."""
    columns, rows = schema["columns"], []
    keys = [column for column, spec in columns.items() if spec["description"] in _USUAL_KEYS]
    for column, spec in columns.items():
        if column in keys or re.sub("_(lower|upper)$", "", column) in columns.keys() - {column}:
            continue
        kind = spec.get("dtype", "").split("(")[0]
        values = f" One of: {', '.join(spec['isin'])}." if "isin" in spec else ""
        has_interval = f"{column}_lower" in columns
        rows.append(
            (
                f"`{column}` ±" if has_interval else f"`{column}`",
                _TYPES.get(kind, kind.lower()),
                spec["description"] + values,
            )
        )
    keyed = f" It has {listed(keys, '`{}`')}, and:" if keys else ""
    if name == "summary":
        return f"\n## The view summary\n\n{schema['description']}{keyed}\n" + table(
            "column | meaning", (row[::2] for row in rows)
        )
    return f"\n### {name}\n\n{schema['description']}{keyed}\n" + table("column | type | meaning", rows)


def tables_about(topic: str) -> str:
    names = [name for name in NAMES if described(name)["metadata"]["topic"] == topic]
    return f"\n## {topic}\n" + "".join(section(name, described(name)) for name in names)


def generated() -> dict[str, str]:
    checks = {name: each for name, each in read_yaml("schemas/checks").items() if "internal" not in each}
    stops = (
        (f"`{name}`", listed(each["doubts"], "{}"), listed(each.get("key", []), "`{}`"), each["rule"])
        for name, each in checks.items()
        if "doubts" in each
    )
    others = (
        (f"`{name}`", each["action"], "yes" if "warning" in each else "", each["rule"])
        for name, each in checks.items()
        if "doubts" not in each
    )
    limits = []
    for name, check in read_yaml("schemas/diagnostics").items():
        side = "below" if check.get("low_is_bad") else "above"
        ends = (f"{side} {check[end]:g}" if end in check else "never" for end in ("warn", "fail"))
        limits.append((f"`{name}`", check["means"], *ends, check["advice"].format()))
    return {
        "result-tables.md": section("summary", described("summary")) + "".join(map(tables_about, TOPICS)),
        "layouts.md": "".join(section(name, read_yaml(f"schemas/claims/{name}")) for name in CANONICAL),
        "data-quality.md": "\n### Checks that can stop a run\n"
        + table("check | in doubt | key | rule", stops)
        + "\n### Counts for the record\n"
        + table("check | action | warns | rule", others),
        "diagnostics.md": table("name | value | warns | fails | what to do", limits),
    }


def result_tables_stub() -> str:
    """Return the stub through which editors see each table of `Results`."""
    lines = ["# `make docs` writes this file from schemas/results.", "import polars as pl", "", "class ResultTables:"]
    for name in NAMES:
        text = f"{described(name)['description']} Its columns are {', '.join(described(name)['columns'])}."
        docstring = textwrap.fill(f'"""{text}"""', 120, initial_indent=" " * 8, subsequent_indent=" " * 8)
        lines += ["    @property", f"    def {name}(self) -> pl.DataFrame:", docstring]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    STUB.write_text(result_tables_stub(), encoding="utf-8")
    for name, text in generated().items():
        page = Path(__file__).parent / "reference" / name
        page.write_text(page.read_text(encoding="utf-8").split(MARK)[0] + MARK + text, encoding="utf-8")
