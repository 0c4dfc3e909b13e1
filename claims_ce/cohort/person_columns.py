"""Read what a study needs from the person table, and decide over the whole cohort which columns are numbers."""

import json
import math
from datetime import date

import polars as pl

from claims_ce.cohort.events import EPOCH
from claims_ce.errors import DataError, StudyError, suggest
from claims_ce.ingest.layouts.tables import categories_of, column_key
from claims_ce.ingest.values.text_parser import CONVENTIONS
from claims_ce.study import Study
from claims_ce.study.lifetime import SEX
from claims_ce.study.sections import DAYS_IN_YEAR
from claims_ce.study.selections import Criterion
from claims_ce.study.source import Source
from claims_ce.support.database import Database, identifier
from claims_ce.support.findings import tally_of
from claims_ce.validate.gate import Finding

LEVEL = "`level"  # the value of the study's column of arms
# These kinds of covariate need only the table `indexed`, and no column of the user's.
ENTRY_COVARIATES = {
    "age": "indexed.age::integer",
    "index_year": "year(indexed.index_date)::integer",
    "index_date": f"{EPOCH.year} + indexed.index_day::double / {DAYS_IN_YEAR}",
}
_DATES = ("birth_date", "death_date")  # Either can date an event. A covariate or criterion could see the future in one.
_PARSED = {"date": "day_number({}::date)", "money": "{}::double"}
_LEADING_ZERO = r"^0\d"  # Such a value is a code, as in a ZIP code.
_DECIMAL_COMMA = r"^-?\d+,(\d{1,2}|\d{4,})$"  # With three digits after it, a comma could mark thousands.
_LIKE_AN_AMOUNT = r"^[$-]?[\d,.]+$"


def _person_column(db: Database, study: Study, written: str, path: str, dates: bool = False) -> str:
    """Return the person table's name for the column that the study names at this path, or raise if there is none."""
    available = [name for name in db.columns("person_details") if name != "person_id" and (dates or name not in _DATES)]
    column = column_key(written)
    if column in _DATES and not dates:
        raise StudyError(
            f'{path}: "{column}" cannot be used as it is. Use the age, or an event with this column, whose window '
            "keeps the future out."
        )
    if column not in available:
        noun = "covariate" if path.startswith("covariates") else "column"
        hint = " A mapping lists further ones in source.person.columns." if study.source.layout == "mapped" else ""
        raise StudyError(f'{path}: the person table has no {noun} "{column}". {suggest(column, available)}{hint}')
    return column


def load_details(db: Database, study: Study) -> dict[str, str]:
    """Create `details`, with the person columns that the cohort needs. Return the column for each of its names."""
    columns = {
        name: _person_column(db, study, covariate.column or name, f"covariates.{name}")
        for name, covariate in study.covariates.items()
        if covariate.kind == "column"
    }
    of_entry = [name for name, covariate in study.covariates.items() if covariate.kind in ENTRY_COVARIATES]
    cluster = study.analysis.cluster
    if cluster and cluster not in (*columns, *of_entry, "person_id", "index_date", "time_zero"):
        columns[cluster] = _person_column(db, study, cluster, "analysis.cluster")
    if study.treatment.column:
        columns[LEVEL] = _person_column(db, study, study.treatment.column, "treatment.column")
    if study.lifetime:
        columns[SEX] = _person_column(db, study, "sex", "lifetime")
    listed = ", ".join(map(identifier, dict.fromkeys(["person_id", *columns.values()])))
    db.execute(f"create table details as select {listed} from person_details semi join in_scope using (person_id)")
    return columns


def _kind(criterion: Criterion) -> str:
    """Return how a criterion reads its column: as "text", as a "date", or as any number, which is read as "money"."""
    limit = criterion.max if criterion.min is None else criterion.min
    if limit is None:
        return "text"
    return "date" if isinstance(limit, date) else "money"


def load_person_values(db: Database, study: Study) -> None:
    """Fill `person_value` with each column that dates an event or is tested, once for each type it is read as."""
    uses = [(f"events.{name}", each.column, "date", True) for name, each in study.events.items() if each.column]
    uses += [(path, each.column or "", _kind(each), False) for path, each in study.column_tests.items()]
    paths = {}
    for path, written, kind, dates_an_event in sorted(uses):
        paths[_person_column(db, study, written, path, dates=dates_an_event), kind] = path
    for (column, kind), path in paths.items():
        values = f"select person_id, {identifier(column)}::varchar as value from person_details"
        db.execute(f"create or replace view column_text as {values}")
        parsed = "select null::varchar as value, null as parsed"
        if kind in _PARSED:
            convention = _parse(db, study.source, kind, f"{path}: the person column {column}")
            parsed = f"select value, {_PARSED[kind].format(convention)} as parsed from reading"
        rows = f"select person_id, ?, ?, value, parsed from column_text left join ({parsed}) using (value)"
        db.execute(f"insert into person_value {rows}", column, kind)


def _parse(db: Database, source: Source, kind: str, what: str) -> str:
    """Parse `column_text` by both conventions into the table `reading`, and return the column of the right one."""
    db.execute(
        "create or replace table spelling as select '' as name, ?::varchar as kind, value, count(*) as rows, "
        "0 as origin from column_text where value is not null group by value",
        kind,
    )
    db.step("layouts/spellings", first_year=source.two_digit_years_from or 2000)
    [(short_years, unread_as_usual, unread_as_other, differing)] = db.rows(
        """select bool_or(two_digit_year), sum(rows) filter (usual is null), sum(rows) filter (other is null),
            bool_or(usual <> other) from reading where not blank"""
    )
    if short_years and source.two_digit_years_from is None:
        raise DataError(f"{what} has years of two digits. Set two_digit_years_from under [source], such as 1930.")
    setting = "date_order" if kind == "date" else "decimal"
    usual, other, doubt = CONVENTIONS[setting]
    chosen = getattr(source, setting)
    if chosen is None and differing and not (unread_as_usual or unread_as_other):
        raise DataError(
            f'{what}: {doubt}, and no value shows which. Set {setting} = "{usual}" or "{other}" under [source].'
        )
    is_other = chosen == other or (chosen is None and (unread_as_other or 0) < (unread_as_usual or 0))
    if unread := unread_as_other if is_other else unread_as_usual:
        raise DataError(
            f"{what} has {unread:,} values that are not {'dates' if kind == 'date' else 'numbers'}. Correct them, or "
            "leave them empty where they are not known."
        )
    return "other" if is_other else "usual"


def apply_column_tests(db: Database, study: Study) -> None:
    """Fill the table `tested`, for the people in scope."""

    def as_number(limit: float | date) -> float:
        return (limit - EPOCH).days if isinstance(limit, date) else limit

    for path, each in study.column_tests.items():
        db.step(
            "cohort/column_test",
            key_path=path,
            column=column_key(each.column or ""),
            kind=_kind(each),
            # Both lists keep the positions of the values, so each has a filler for those of the other type.
            texts=[value.strip().lower() if isinstance(value, str) else "" for value in each.values],
            numbers=[math.inf if isinstance(value, str) else value for value in each.values],
            low=-math.inf if each.min is None else as_number(each.min),
            high=math.inf if each.max is None else as_number(each.max),
        )


def typed_columns(members: pl.DataFrame, tallies: pl.DataFrame, study: Study) -> tuple[pl.DataFrame, list[Finding]]:
    """Return the members with each covariate of kind "column" typed, and the findings about those columns."""
    found = []
    for name, covariate in study.covariates.items():
        if covariate.kind != "column":
            continue
        values = one_spelling(members[name])
        typed, labels = _typed(values, study), _value_labels(column_key(covariate.column or name), tallies)
        if typed.dtype == pl.String:
            found.append(("levels_merged", name, int((values != members[name]).sum())))
        elif labels and covariate.type is None:
            numbers = set(typed.drop_nulls())
            if not numbers <= labels.keys():
                found.append(("labelled_numbers", name, int(typed.is_in(list(map(float, labels))).sum())))
            elif len(numbers) > 2:  # Two values fit alike as numbers and as levels.
                typed = typed.replace_strict({number: labels[number] for number in numbers}, return_dtype=pl.String)
        members = members.with_columns(typed)
    return members, found


def _value_labels(column: str, tallies: pl.DataFrame) -> dict[float, str]:
    """Return the labels that a file such as Stata's gives the numbers of a person column."""
    name_in_file = dict(map(json.loads, tally_of(tallies, "person column"))).get(column, column)
    labels: dict[float, str] = {}
    for name, pairs in map(json.loads, sorted(tally_of(tallies, "value labels"))):
        if name == name_in_file:
            labels |= {value: label for value, label in pairs if not isinstance(value, str)}
    return labels


def plain_spelling(value: pl.Expr) -> pl.Expr:
    """Return a level in the form in which it is compared: in lower case, with single spaces and no final .0."""
    return value.str.normalize("NFC").str.to_lowercase().str.replace_all(r"\s+", " ").str.replace(r"^(\d+)\.0+$", "$1")


def one_spelling(values: pl.Series) -> pl.Series:
    """Return the values, with the commonest spelling for all that have the same plain one."""
    value = pl.col("value")
    counts = values.drop_nulls().alias("value").value_counts().sort("count", "value", descending=[True, False])
    merged = counts.select(value, chosen=value.first().over(plain_spelling(value)))
    return values.replace(merged["value"], merged["chosen"])


def _typed(values: pl.Series, study: Study) -> pl.Series:
    """Return a person column as numbers if it plainly holds numbers, and otherwise as it is."""
    covariate = study.covariates[values.name]
    is_category = column_key(covariate.column or values.name) in ("sex", *categories_of(study.source.layout))
    if covariate.type == "category" or (is_category and covariate.type is None):
        return values
    filled = values.drop_nulls()
    if covariate.type is None and filled.str.contains(_LEADING_ZERO).any():
        return values
    commas = study.source.decimal == "," or filled.str.contains(_DECIMAL_COMMA).any()
    numbers = (values.str.replace(",", ".", literal=True) if commas else values).cast(pl.Float64, strict=False)
    unread = numbers.null_count() - values.null_count()
    if not unread:
        return numbers
    if covariate.type == "number" or unread < len(filled) / 2 or filled.str.contains(_LIKE_AN_AMOUNT).all():
        raise DataError(
            f"covariates.{values.name}: {unread:,} of {len(filled):,} values are not plain numbers. Correct them, or "
            'set type = "category" for this covariate.'
        )
    return values
