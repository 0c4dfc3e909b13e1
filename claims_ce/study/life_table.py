"""A life table: the shipped one of the United States, a CSV file, or a frame."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from claims_ce.study.reading import KeyPath
from claims_ce.support.decoding import read_text
from claims_ce.support.headers import TITLE_LINES, column_key, header_of_lines, names_in
from claims_ce.support.resources import read_yaml

US, GIVEN_TABLE = "us", "the given table"
COLUMNS = ("age", "sex", "q")
OLDEST = 130
_LAST_AGE = 99  # A table must reach this age, unless it ends with q = 1.
_EARLIEST_END = 85  # No younger age may have q = 1.
_SEXES = {"FEMALE": "F", "FEMALES": "F", "WOMEN": "F", "MALE": "M", "MALES": "M", "MEN": "M"}
_MOST_FAULTS = 10

LifeTable = dict[str, dict[int, float]]  # by sex and age, the chance of dying within the year


def sex_key(value: Any) -> str:
    """Return a sex as the table and the people are matched on it, so that "female" is "F" and 1.0 is "1"."""
    written = str(value).strip().upper().removesuffix(".0")
    return _SEXES.get(written, written)


def load_life_table(given: Any, folder: Path, at: KeyPath) -> LifeTable:
    """Return the table that "us", a path or a Polars frame stands for. It is whole only if `at` gains no fault."""
    if not isinstance(given, str | Path):
        names = [column_key(name) for name in given.columns]
        rows = ((f"row {number}", row) for number, row in enumerate(given.iter_rows(), 1))
        return _table(names, rows, at)
    if str(given).lower() == US:
        return {sex: dict(enumerate(chances)) for sex, chances in read_yaml("schemas/us_life_table").items()}
    path = folder / Path(given).expanduser()
    try:
        return _from_file(path, at)
    except OSError as error:
        at.fault(f'cannot read {path} ({error.strerror}). Write "us", or the path of a CSV file.')
    except UnicodeError:
        at.fault(f"{path.name} is not text in one encoding. Save it as a CSV file, in UTF-8.")
    return {}


def _from_file(path: Path, at: KeyPath) -> LifeTable:
    lines = read_text(path).replace("\x1a", "").split("\n")
    header = header_of_lines(lines, COLUMNS)
    rows = [
        (f"{path.name}, line {number}", [cell.strip() for cell in names_in(line, header.delimiter)])
        for number, line in enumerate(lines[header.line :], header.line + 1)
    ]
    return _table([column_key(name) for name in header.names], (row for row in rows if any(row[1])), at)


def _table(names: list[str], rows: Iterable[tuple[str, Sequence[Any]]], at: KeyPath) -> LifeTable:
    if lacking := [name for name in COLUMNS if names.count(name) != 1]:
        at.fault(
            f"the table needs one column named {' and one named '.join(lacking)}. Give it the columns age, sex and q, "
            f"the chance of dying within the year. A file may have up to {TITLE_LINES} title lines."
        )
        return {}
    table: LifeTable = {}
    earlier_faults = len(at.faults)
    for where, row in rows:
        cells = dict(zip(names, row, strict=False))
        if any(row[len(names) :]):
            at.fault(f"{where}: there are more values than columns. Write decimals with a point.")
        elif fault := _add_row(table, *map(cells.get, COLUMNS)):
            at.fault(f"{where}: {fault}")
        if len(at.faults) - earlier_faults == _MOST_FAULTS:
            break
    if len(at.faults) == earlier_faults:
        _require_every_age(table, at)
    return table


def _number(value: Any) -> float:
    try:
        return float(str(value).replace(",", "."))
    except ValueError:
        return math.nan


def _add_row(table: LifeTable, age: Any, sex: Any, q: Any) -> str | None:
    """Put a row in the table, or return what is wrong with it. The open age may be written as in 100+."""
    years, chance = _number(str(age).removesuffix("+")), _number(q)
    if not (0 <= years <= OLDEST and years.is_integer()):
        return f'the age is "{age or ""}". Give a row for each whole year of age.'
    if sex is None or not sex_key(sex):
        return "the sex is missing. Write F or M."
    if not 0 <= chance <= 1:
        return f'q is "{"" if q is None else q}". Write the chance of dying within the year, from 0 to 1.'
    if int(years) in (ages := table.setdefault(sex_key(sex), {})):
        return f"age {years:g} and sex {sex_key(sex)} have a row already. Keep one year's table, with each row once."
    ages[int(years)] = chance
    return None


def _require_every_age(table: LifeTable, at: KeyPath) -> None:
    if not table:
        at.fault("the table has no rows. Give one for each age and sex.")
    listed = [age for ages in table.values() for age in ages]
    for sex, ages in table.items():
        closed = min((age for age, chance in ages.items() if chance == 1), default=None)
        if closed is not None and (closed < _EARLIEST_END or closed == min(ages)):
            at.fault(f"q is 1 for age {closed} and sex {sex}. Give single years of age, up to {_EARLIEST_END} or more.")
        last = max(*listed, _LAST_AGE) if closed is None else closed
        if lacking := [age for age in range(min(listed), last + 1) if age not in ages]:
            at.fault(lacking_row(lacking[0], sex))


def lacking_row(age: int, sex: str) -> str:
    return (
        f"the table has no row for age {age} and sex {sex}. Give one for each sex and year of age, from the youngest "
        f"person's up to {_LAST_AGE} or more."
    )
