"""What a layout is: the raw tables that it reads, and the SQL that turns them into tables of records.

A layout's folder under sql/layouts/ holds tables.yaml and its steps. The steps read `raw.<table>` and create
`layout.person`, `layout.enrollment` and `layout.claim`, and may create more (docs/architecture.md).
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from claims_ce.errors import DataError
from claims_ce.support.headers import column_key
from claims_ce.support.resources import read_yaml, sql_text

STEPS = ("person", "enrollment", "claim")  # unless tables.yaml lists its own `steps`
DATES = ("date", "birth", "death", "month")
TYPES = {"money": "decimal(18, 4)", "integer": "integer", **dict.fromkeys(DATES, "date")}  # The other kinds are text.
LINE_SYSTEMS = ("hcpcs", "ndc", "revenue")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sept", "oct", "nov", "dec")


@dataclass(frozen=True)
class Column:
    # id, text, own (the user's text, which keeps a final .0), word (text in lower case), label (text or a whole
    # number), code, numeric_code (of a system with no dots), written_code (to be cleaned once for each spelling), date,
    # birth, death, month, money or integer
    kind: str
    spellings: tuple[str, ...]
    optional: bool = False
    lenient: bool = False  # The row is of use without it, so a value that cannot be read is counted and left empty.
    or_row: bool = False  # In a file without it, each row gets a value of its own.
    translation: tuple[tuple[str, str], ...] = ()  # applied to its text before that is read


@dataclass(frozen=True)
class Link:
    """How rows find their people: `key` matches a column of other tables. `kind` says which table, if only one."""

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
        """The columns that every file must have, each by its first spelling."""
        return {column.spellings[0] for column in self.columns.values() if not column.optional}

    def lacks_columns(self, keys: Iterable[str]) -> bool:
        present = set(keys)
        return any(not column.optional and present.isdisjoint(column.spellings) for column in self.columns.values())


def kept_columns(header: Sequence[str], label: str, table: RawTable) -> dict[int, str]:
    """The columns to copy, by their place. If one is lacking all are kept, for the message to choose from."""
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
    """A column of codes. Its name, person, claim, version, date, line and condition are SQL on its relation."""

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

    @property
    def system(self) -> str:
        return f"icd_system(code, '{self.kind}', version)" if self.kind in ("dx", "px") else f"'{self.kind}'"

    @property
    def inferred(self) -> str:
        return "coalesce(is_icd_era(version), false)" if self.kind in ("dx", "px") and self.guessed else "false"

    @property
    def paying_line(self) -> str:
        """A drug or a procedure is paid for by its own line. Any other code describes the claim."""
        return f"line_of({self.line}, origin)" if self.line and self.kind in LINE_SYSTEMS else "null::bigint"

    @property
    def shared(self) -> bool:
        """Diagnoses, ICD procedures and the DRG describe a claim, so each of its lines may repeat them."""
        return self.kind not in (*LINE_SYSTEMS, "concept") and not self.of_line


@dataclass(frozen=True)
class Layout:
    name: str
    tables: tuple[RawTable, ...]
    sql: tuple[str, ...]
    code_columns: tuple[CodeColumn, ...] = ()
    one_row_per_person: bool = False
    ignored: str = field(default="$^")  # files that the format defines and that we do not need
    codes_apart: bool = False  # Its listed codes are rows of their own, whose claims may be missing.
    checks: tuple[str, ...] = ()  # SQL that only adds findings and tallies, once the copies of files are known


def categories_of(name: str) -> tuple[str, ...]:
    """Return the person columns of a layout that look like numbers and are not."""
    return () if name == "mapped" else tuple(read_yaml(f"sql/layouts/{name}/tables").get("categories", ()))


def shipped_layout(name: str, files: Mapping[str, tuple[str, ...]]) -> Layout:
    manifest = read_yaml(f"sql/layouts/{name}/tables")
    tables = tuple(
        RawTable(
            name=table,
            columns=_columns(spec["columns"]),
            # The table's own name, or numbered parts such as claim_2019 and claim-part-003.
            pattern=f"({spec.get('names', table)})({manifest.get('suffix', '')})?"
            + r"([ _.-]?(part)?[ _.-]?\d[\d _.-]*)?",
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
        manifest.get("ignored", "$^"),
        manifest.get("codes_apart", False),
    )


def _code_columns(manifest: Mapping[str, Any]) -> Iterator[CodeColumn]:
    """An entry of `codes` gives some relations and their columns. A key that a column lacks is the entry's."""
    for entry in manifest.get("codes", ()):
        common = {key: value for key, value in entry.items() if key not in ("from", "columns")}
        for relation, (series, spec) in product(entry["from"], entry["columns"].items()):
            keys = {"person": manifest.get("person", "person_id"), **common, **spec}
            line = keys.pop("line", None)
            for position, (name, n) in enumerate(_series(series), keys.pop("position", 1)):
                yield CodeColumn(relation, name, position=position, line=line and line.format(n=n), **keys)


def _series(entry: str) -> list[tuple[str, int]]:
    series = re.search(r"\{(\d+)\.\.(\d+)\}", entry)
    return (
        [(entry.replace(series[0], str(n)), n) for n in range(int(series[1]), int(series[2]) + 1)]
        if series
        else [(entry, 0)]
    )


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
