"""A layout is the raw tables that a source must have, and the SQL that turns them into tables of records.

A layout's folder under sql/layouts/ holds tables.yaml and its steps. The steps read `raw.<table>` and create
`layout.person`, `layout.enrollment` and `layout.claim`, and may create more (docs/architecture.md).
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from claims_ce.errors import DataError, suggest
from claims_ce.support.headers import NO_HEADER, column_key
from claims_ce.support.resources import read_yaml, sql_text

STEPS = ("person", "enrollment", "claim")  # unless tables.yaml lists its own `steps`
DATES = ("date", "birth", "death", "month")
TYPES = {"money": "decimal(18, 4)", "integer": "integer", **dict.fromkeys(DATES, "date")}  # The other kinds are text.
LINE_SYSTEMS = ("hcpcs", "ndc", "revenue")  # Their codes belong to a line, and those of others to the claim.
ICD_KINDS = ("dx", "px")  # Their codes can be of either version of ICD.
_PART_NUMBER = r"([ _.-]?(part)?[ _.-]?\d[\d _.-]*)?"  # as in claim_2019 and claim-part-003
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sept", "oct", "nov", "dec")
_MAP_IT = 'Rename or add the column, or describe the file with layout = "mapped".'


@dataclass(frozen=True)
class Column:
    """A column of a raw table has one of these kinds, which decides how its values are read:

    - date, birth, death, month, money and integer have the types in `TYPES`;
    - id and text are trimmed text, word is text in lower case, and label is text or a whole number;
    - own is a column of the user's, which keeps a final .0;
    - code is a code, numeric_code one of a system with no dots, and written_code one that is cleaned later.
    """

    kind: str
    spellings: tuple[str, ...]  # the names that a file may give it; messages use the first
    optional: bool = False
    lenient: bool = False  # The row is of use without it, so a value that cannot be read is counted and left empty.
    or_row: bool = False  # In a file without it, each row gets a value of its own.
    translation: tuple[tuple[str, str], ...] = ()  # applied to its text before that is read

    @property
    def name(self) -> str:
        return self.spellings[0]


@dataclass(frozen=True)
class Link:
    """A link leads rows to their people: `key` matches a column of other tables, and column `kind` says of which."""

    key: str
    to: Mapping[str, str]  # "table.column" by kind
    kind: str | None = None


@dataclass(frozen=True)
class RawTable:
    name: str
    columns: Mapping[str, Column]
    pattern: str = ""  # matches the name of a file, folder or table
    files: tuple[str, ...] = ()  # globs or table names from the study, used in place of `pattern`
    select: str | None = None
    optional: bool = False
    money: str | None = None  # the amount as written; marks a table of claims
    keeps_other_columns: bool = False
    person: str | None = None  # the column that says whose row it is; a table without one has a `link`
    link: Link | None = None
    advice: Mapping[str, str] = field(default_factory=dict)  # for a file that lacks a column; "*" stands for any

    @property
    def spellings(self) -> set[str]:
        return {spelling for column in self.columns.values() for spelling in column.spellings}

    @property
    def required(self) -> set[str]:
        return {column.name for column in self.columns.values() if not column.optional}

    def matches(self, name: str) -> bool:
        return bool(re.fullmatch(self.pattern, name, re.IGNORECASE))

    def lacks_columns(self, keys: Iterable[str]) -> bool:
        present = set(keys)
        return any(not column.optional and present.isdisjoint(column.spellings) for column in self.columns.values())


def kept_columns(header: Sequence[str], label: str, table: RawTable) -> dict[int, str]:
    """Return the keys of the columns to copy, by index. If one is missing all are kept, for the message's hint."""
    keys, wanted = [column_key(cell) for cell in header], table.spellings
    kept = {index: key for index, key in enumerate(keys) if key in wanted or (key and table.keeps_other_columns)}
    for key in kept.values():
        if keys.count(key) > 1:
            raise DataError(f"{label} has two columns named {key}. Remove or rename one.")
    if table.lacks_columns(keys):
        kept = {index: key for index, key in enumerate(keys) if key and keys.count(key) == 1}
    return kept or {0: "unnamed"}


@dataclass(frozen=True)
class CodeColumn:
    """A code column holds one code a row. Its name, person, claim, version, date, line and condition are SQL."""

    relation: str
    name: str
    kind: str  # a system, or dx or px for either version of ICD
    person: str
    claim: str
    position: int = 1
    version: str = "null"  # for dx and px: the version as written, or an `icd_era`
    date: str = "null::date"
    line: str | None = None  # the number of the line whose code it is, if the table has lines
    where: str = "true"
    of_line: bool = False  # a diagnosis of the line itself
    guessed: bool = True  # whether a system that is told by the code's shape is in any doubt


@dataclass(frozen=True)
class Layout:
    name: str
    tables: tuple[RawTable, ...]
    sql: tuple[str, ...]
    code_columns: tuple[CodeColumn, ...] = ()
    one_row_per_person: bool = False
    ignored: str = "$^"  # matches the files that the format defines and that we do not need
    codes_apart: bool = False  # Its listed codes are rows of their own, whose claims may be missing.
    checks: tuple[str, ...] = ()  # SQL that only adds findings and tallies, once the copies of files are known


def categories_of(name: str) -> tuple[str, ...]:
    """Return the person columns of a layout that look like numbers and are not."""
    return () if name == "mapped" else tuple(read_yaml(f"sql/layouts/{name}/tables").get("categories", ()))


def shipped_layout(name: str, files: Mapping[str, tuple[str, ...]]) -> Layout:
    """Return the layout that sql/layouts/<name>/ describes, with the files that the study names for its tables."""
    manifest = read_yaml(f"sql/layouts/{name}/tables")
    tables = tuple(
        RawTable(
            name=table,
            columns=_columns(spec["columns"]),
            pattern=f"({spec.get('names', table)})({manifest.get('suffix', '')})?{_PART_NUMBER}",
            files=files.get(table, ()),
            optional=spec.get("optional", False),
            money=spec.get("money"),
            keeps_other_columns=spec.get("keeps_other_columns", False),
            person=None if "link" in spec else manifest.get("person", "person_id"),
            link=Link(**spec["link"]) if "link" in spec else None,
        )
        for table, spec in manifest["tables"].items()
    )
    return Layout(
        name,
        tables,
        tuple(sql_text(f"layouts/{name}/{step}") for step in manifest.get("steps", STEPS)),
        tuple(_code_columns(manifest)),
        manifest.get("one_row_per_person", False),
        manifest.get("ignored", Layout.ignored),
        manifest.get("codes_apart", False),
    )


def _code_columns(manifest: Mapping[str, Any]) -> Iterator[CodeColumn]:
    """Yield a code column for each relation and column under `codes`. A column inherits the keys of its entry."""
    for entry in manifest.get("codes", ()):
        common = {key: value for key, value in entry.items() if key not in ("from", "columns")}
        for relation, (series, spec) in product(entry["from"], entry["columns"].items()):
            keys = {"person": manifest.get("person", "person_id"), **common, **spec}
            line = keys.pop("line", None)
            for position, (name, n) in enumerate(_series(series), keys.pop("position", 1)):
                yield CodeColumn(relation, name, position=position, line=line and line.format(n=n), **keys)


def _series(entry: str) -> list[tuple[str, int]]:
    """Return each name of a series such as dx_{1..10} with its number, or a plain name with 0."""
    series = re.search(r"\{(\d+)\.\.(\d+)\}", entry)
    if not series:
        return [(entry, 0)]
    return [(entry.replace(series[0], str(n)), n) for n in range(int(series[1]), int(series[2]) + 1)]


def _columns(written: Mapping[str, Any]) -> dict[str, Column]:
    """Expand entries such as `dx_{1..10}: code? diagnosis{n} dx{nn}`: a series, a kind, and other names.

    One question mark makes a column optional, and two make it lenient too.
    """
    columns = {}
    for entry, spec in written.items():
        for name, n in _series(entry):
            kind, *others = spec.format(n=n, nn=f"{n:02}", month=_MONTHS[(n - 1) % 12]).split()
            columns[name] = Column(kind.rstrip("?"), (name, *others), kind.endswith("?"), kind.endswith("??"))
    return columns


def match_columns(table: RawTable, label: str, header: Iterable[str]) -> dict[str, str]:
    """Return the name that the file gives to each column, by our name. Stop if a required one is missing."""
    by_key: dict[str, list[str]] = defaultdict(list)
    for written in header:
        by_key[column_key(written)].append(written)
    matched, missing = {}, []
    for name, column in table.columns.items():
        found = next((by_key[spelling] for spelling in column.spellings if spelling in by_key), [])
        if len(found) > 1:
            raise DataError(f"{label} has two columns named {column.name}. Remove or rename one.")
        if found:
            matched[name] = found[0]
        elif not column.optional:
            missing.append(column.name)
    others = {key: names[0] for key, names in by_key.items() if names[0] not in matched.values()}
    if missing:
        remedy = table.advice.get(missing[0], table.advice.get("*", _MAP_IT))
        if matched:
            hint = suggest(missing[0], list(others)) if others else "It has no other column."
        else:  # A file with no header has data where its names should be, so none of them is shown.
            hint = f"{NO_HEADER} If it has none, name its columns under [source.headers]."
        raise DataError(f"{label} has no column {', '.join(dict.fromkeys(missing))}. {hint} {remedy}")
    if table.keeps_other_columns:
        matched |= {key: written for key, written in others.items() if key}
        for reserved in {"origin", "as_of"} & set(matched):
            matched[f"{reserved}_"] = matched.pop(reserved)
    return matched
