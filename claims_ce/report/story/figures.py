"""The story's three tables: what patients gain in natural units, what they cost, and the budget."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from claims_ce.publish.derived import shown_outcomes
from claims_ce.report.story.telling import Telling
from claims_ce.sharing.rounding import Row, to_digits
from claims_ce.study.sections import DAYS_IN_YEAR
from claims_ce.study.selections import LIFE_YEARS
from claims_ce.study.source import SETTINGS
from claims_ce.support.display import WITHHELD, cell, number

_MOST_OUTCOMES, _MOST_YEARS = 4, 5
_DAYS_OF_LEVEL, _DAYS_OF_CHANGE = 2, 0.25  # A time is told in days if it and its changes are under so many years.
_SETTINGS = {
    "inpatient": "Hospital stays",
    "outpatient": "Outpatient care",
    "professional": "Professional care",
    "pharmacy": "Pharmacy",
    "other": "Other, and any fees",
}
_ENDS = ("", "_lower", "_upper")


class Line(NamedTuple):
    """A measure under the reference or in one group, and each arm's difference from it. Each has its two limits."""

    name: str
    level: list[float | None]
    changes: dict[str, list[float | None]]
    scale: float = 1.0
    unit: str = ""
    less: str = "fewer"


def _size(line: Line, value: float) -> str:
    """A figure that was scaled to a natural unit needs no more than two digits, or than a whole unit."""
    scaled = value * line.scale
    if line.scale == 1:
        return number(scaled)
    return number(round(scaled) if abs(scaled) >= 10 else to_digits(scaled, 2))


def _change(line: Line, arm: str) -> str:
    """Return a difference as in "33 fewer per 1,000 (25 to 41)". Limits that go both ways say which way."""

    def words(value: float) -> str:
        return f"{_size(line, abs(value))} {'more' if value > 0 else line.less}" if value else "0"

    value, lower, upper = line.changes[arm]
    if value is None:
        return WITHHELD
    said = f"{words(value)}{line.unit}" if value else "about the same"
    if lower is None or upper is None or lower == upper:
        return said
    if lower * upper < 0 or not value or value * (lower + upper) < 0:
        return f"{said} ({words(lower)} to {words(upper)}{line.unit * (not value)})"
    return "{} ({} to {})".format(said, *(_size(line, each) for each in sorted(map(abs, (lower, upper)))))


def _level(line: Line, with_limits: bool) -> str:
    value, lower, upper = (each if each is None else _size(line, each) for each in line.level)
    return WITHHELD if value is None else value + line.unit + f" ({lower} to {upper})" * (with_limits and bool(lower))


def _table(telling: Telling, title: str, lines: list[Line]) -> pl.DataFrame:
    first = "Average" if telling.is_one_group else f"With {telling.reference}"
    header = [title, first, *(f"Change with {arm}" for arm in telling.arms)]
    rows = [
        [line.name, _level(line, telling.is_one_group), *(_change(line, arm) for arm in telling.arms)] for line in lines
    ]
    return pl.DataFrame(rows, header, orient="row") if rows else pl.DataFrame()


def _main_line(telling: Telling, name: str, measure: str) -> Line:
    reference = telling.tables["arms"].row(0, named=True)
    changes = {
        row["arm"]: [row[f"delta_{measure}{end}"] for end in _ENDS] for row in telling.tables["increments"].to_dicts()
    }
    return Line(name, [reference[f"mean_{measure}{end}"] for end in _ENDS], changes)


def _outcome_lines(outcomes: pl.DataFrame) -> Iterator[tuple[Row, Line]]:
    for (name,), rows in outcomes.group_by("outcome", maintain_order=True):
        reference, *compared = rows.to_dicts()
        changes = {row["arm"]: [row["difference"], row["lower"], row["upper"]] for row in compared}
        yield reference, Line(name, [reference[f"mean{end}"] for end in _ENDS], changes)


def _as_time(line: Line) -> Line:
    sizes = [abs(each[0] or 0) for each in line.changes.values()] or [line.level[0] or 0]
    is_short = max(sizes) < _DAYS_OF_CHANGE and line.level[0] is not None and line.level[0] < _DAYS_OF_LEVEL
    return line._replace(scale=DAYS_IN_YEAR, unit=" days") if is_short else line._replace(unit=" years")


def _in_natural_units(telling: Telling, row: Row, line: Line) -> Line:
    if line.name == LIFE_YEARS:
        line = line._replace(name="Time alive")
    name = line.name[:1].upper() + line.name[1:].replace("_", " ")
    name += f", per {row['per_days']:g} days" if row["per_days"] else ""
    line = line._replace(name=name + ", to the horizon" * bool(telling.tables["lifetime"].height))
    if row["kind"] == "time":
        return _as_time(line)
    if row["kind"] in ("flag", "absence") or (row["kind"] == "count" and (line.level[0] or 0) < 10):
        return line._replace(scale=1_000, unit=" per 1,000")
    return line._replace(unit=" days") if row["kind"] == "days" else line._replace(less="less")


def gains(telling: Telling) -> pl.DataFrame:
    """Return the effect and the first few other outcomes that are no cost."""
    outcomes = shown_outcomes(telling.tables).filter(pl.col("kind") != "cost", ~pl.col("is_control").fill_null(False))
    lines, unit = [], telling.run["effect_unit"]
    if unit in ("life-year", "QALY") or (not telling.is_of_cost and not telling.run["horizon_days"]):
        line = _main_line(telling, {"life-year": "Time alive", "QALY": "QALYs"}.get(unit, "Effect"), "effect")
        lines.append(_as_time(line) if unit == "life-year" else line)
    if unit == "life-year":
        outcomes = outcomes.filter(pl.col("outcome") != telling.labels(LIFE_YEARS))
    lines += [_in_natural_units(telling, row, line) for row, line in _outcome_lines(outcomes)]
    return _table(telling, "Per patient", lines[:_MOST_OUTCOMES])


def costs(telling: Telling) -> pl.DataFrame:
    """Return the cost that is compared, and the settings that make it up."""
    parts = {
        telling.labels(f"cost_{each}"): telling.labels.written.get(f"cost_{each}", _SETTINGS[each]) for each in SETTINGS
    }
    outcomes = telling.tables["outcomes"].filter(pl.col("outcome").is_in(list(parts)), kind="cost")
    compared = telling.settings["analysis"].get("cost")
    lines = [_main_line(telling, telling.named(compared) if compared else "In all", "cost")]
    for _, line in _outcome_lines(outcomes):  # Only the whole has its intervals here.
        changes = {arm: [values[0], None, None] for arm, values in line.changes.items()}
        lines.append(Line(parts[line.name], [line.level[0], None, None], changes))
    title = f"{telling.run['currency']} per patient".strip()
    return _table(telling, title[:1].upper() + title[1:], [line._replace(less="less") for line in lines])


def budget(telling: Telling) -> pl.DataFrame:
    """Return the first years of the budget, a column each."""
    years = telling.tables["budget"].filter(pl.col("year") <= _MOST_YEARS)
    if years.is_empty():
        return pl.DataFrame()
    starters = years.filter(arm=telling.arms[0])["starters"]
    rows = [["New patients", *(number(round(each, 1)) for each in starters)]]
    scale, unit = (1e-6, ", in millions") if (years["extra_cost"].abs() >= 1e6).any() else (1.0, "")
    for arm in telling.arms:
        own = years.filter(arm=arm).with_columns((pl.col("extra_cost", "lower", "upper") * scale).round(9)).to_dicts()
        extra = [cell(row, "extra_cost") + telling.limits(row) for row in own]
        rows.append([f"Extra cost with {arm}{unit}", *extra])
        if any(row["per_member_month"] is not None for row in own):
            rows.append(["Per member per month", *(cell(row, "per_member_month") for row in own)])
    header = [f"{telling.run['currency']}, not discounted", *(f"Year {year + 1}" for year in range(len(starters)))]
    return pl.DataFrame(rows, header, orient="row")
