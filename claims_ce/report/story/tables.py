"""The story's three tables: what patients gain in natural units, what they cost, and the budget."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from claims_ce.publish.derived import shown_outcomes
from claims_ce.report.view import RunView
from claims_ce.sharing.rounding import Row, to_digits
from claims_ce.study.sections import DAYS_IN_YEAR
from claims_ce.study.selections import LIFE_YEARS
from claims_ce.support.display import WITHHELD, cell, interval, number

_MOST_OUTCOMES, _MOST_YEARS = 4, 5
_SHORT_TIME, _SHORT_CHANGE = 2, 0.25  # in years. A time is shown in days if it and its changes are under these.
_RARE_COUNT = 10  # A count with a lower mean is shown per 1,000 people.
_SETTINGS = {
    "cost_inpatient": "Hospital stays",
    "cost_outpatient": "Outpatient care",
    "cost_professional": "Professional care",
    "cost_pharmacy": "Pharmacy",
    "cost_other": "Other, and any fees",
}
_ENDS = ("", "_lower", "_upper")


class Line(NamedTuple):
    """A measure under the reference or in one group, and each arm's difference from it. Each has its two limits."""

    name: str
    mean: list[float | None]
    changes: dict[str, list[float | None]]
    scale: float = 1.0
    unit: str = ""
    less: str = "fewer"


def _size(line: Line, value: float) -> str:
    """Return a figure as text. One that was scaled to a natural unit needs only two digits, or whole units."""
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
    text = f"{words(value)}{line.unit}" if value else "about the same"
    if lower is None or upper is None or lower == upper:
        return text
    if lower * upper < 0 or not value or value * (lower + upper) < 0:
        return f"{text} ({words(lower)} to {words(upper)}{'' if value else line.unit})"
    least, most = sorted((abs(lower), abs(upper)))
    return f"{text} ({_size(line, least)} to {_size(line, most)})"


def _mean(line: Line, with_limits: bool) -> str:
    value, lower, upper = (None if figure is None else _size(line, figure) for figure in line.mean)
    if value is None:
        return WITHHELD
    return f"{value}{line.unit} ({lower} to {upper})" if with_limits and lower else value + line.unit


def _table(view: RunView, title: str, lines: list[Line]) -> pl.DataFrame:
    first = "Average" if view.is_one_group else f"With {view.reference}"
    header = [title, first, *(f"Change with {arm}" for arm in view.arms)]
    rows = [[line.name, _mean(line, view.is_one_group), *(_change(line, arm) for arm in view.arms)] for line in lines]
    return pl.DataFrame(rows, header, orient="row") if rows else pl.DataFrame()


def _main_line(view: RunView, name: str, measure: str) -> Line:
    reference = view.tables["arms"].row(0, named=True)
    changes = {
        row["arm"]: [row[f"delta_{measure}{end}"] for end in _ENDS] for row in view.tables["increments"].to_dicts()
    }
    return Line(name, [reference[f"mean_{measure}{end}"] for end in _ENDS], changes)


def _outcome_lines(outcomes: pl.DataFrame) -> Iterator[tuple[Row, Line]]:
    for (name,), rows in outcomes.group_by("outcome", maintain_order=True):
        reference, *compared = rows.to_dicts()
        changes = {row["arm"]: [row["difference"], row["lower"], row["upper"]] for row in compared}
        yield reference, Line(name, [reference[f"mean{end}"] for end in _ENDS], changes)


def _as_time(line: Line) -> Line:
    sizes = [abs(each[0] or 0) for each in line.changes.values()] or [line.mean[0] or 0]
    is_short = max(sizes) < _SHORT_CHANGE and line.mean[0] is not None and line.mean[0] < _SHORT_TIME
    return line._replace(scale=DAYS_IN_YEAR, unit=" days") if is_short else line._replace(unit=" years")


def _in_natural_units(view: RunView, row: Row, line: Line) -> Line:
    if line.name == LIFE_YEARS:
        line = line._replace(name="Time alive")
    name = line.name[:1].upper() + line.name[1:].replace("_", " ")
    name += f", per {row['per_days']:g} days" if row["per_days"] else ""
    line = line._replace(name=f"{name}, to the horizon" if view.tables["lifetime"].height else name)
    if row["kind"] == "time":
        return _as_time(line)
    if row["kind"] in ("flag", "absence") or (row["kind"] == "count" and (line.mean[0] or 0) < _RARE_COUNT):
        return line._replace(scale=1_000, unit=" per 1,000")
    return line._replace(unit=" days") if row["kind"] == "days" else line._replace(less="less")


def gains(view: RunView) -> pl.DataFrame:
    """Return the effect and the first few other outcomes that are no cost."""
    outcomes = shown_outcomes(view.tables).filter(pl.col("kind") != "cost", ~pl.col("is_control").fill_null(False))
    lines, unit = [], view.run["effect_unit"]
    if unit in ("life-year", "QALY") or (not view.is_cost_only and not view.run["horizon_days"]):
        line = _main_line(view, {"life-year": "Time alive", "QALY": "QALYs"}.get(unit, "Effect"), "effect")
        lines.append(_as_time(line) if unit == "life-year" else line)
    if unit == "life-year":
        outcomes = outcomes.filter(pl.col("outcome") != view.labels(LIFE_YEARS))
    lines += [_in_natural_units(view, row, line) for row, line in _outcome_lines(outcomes)]
    return _table(view, "Per patient", lines[:_MOST_OUTCOMES])


def costs(view: RunView) -> pl.DataFrame:
    """Return the cost that is compared, and the settings that make it up."""
    parts = {view.labels(name): view.labels.written.get(name, title) for name, title in _SETTINGS.items()}
    outcomes = view.tables["outcomes"].filter(pl.col("outcome").is_in(list(parts)), kind="cost")
    compared = view.settings["analysis"].get("cost")
    lines = [_main_line(view, view.named(compared) if compared else "In all", "cost")]
    for _, line in _outcome_lines(outcomes):  # Only the whole has its intervals here.
        changes = {arm: [values[0], None, None] for arm, values in line.changes.items()}
        lines.append(Line(parts[line.name], [line.mean[0], None, None], changes))
    title = f"{view.run['currency']} per patient".strip()
    return _table(view, title[:1].upper() + title[1:], [line._replace(less="less") for line in lines])


def budget(view: RunView) -> pl.DataFrame:
    """Return the first years of the budget, a column each."""
    years = view.tables["budget"].filter(pl.col("year") <= _MOST_YEARS)
    if years.is_empty():
        return pl.DataFrame()
    starters = years.filter(arm=view.arms[0])["starters"]
    rows = [["New patients", *(number(round(each, 1)) for each in starters)]]
    scale, unit = (1e-6, ", in millions") if (years["extra_cost"].abs() >= 1e6).any() else (1.0, "")
    scaled = years.with_columns((pl.col("extra_cost", "lower", "upper") * scale).round(9))
    for arm in view.arms:
        arm_years = scaled.filter(arm=arm).to_dicts()
        rows.append([f"Extra cost with {arm}{unit}", *(interval(row, "extra_cost") for row in arm_years)])
        if any(row["per_member_month"] is not None for row in arm_years):
            rows.append(["Per member per month", *(cell(row, "per_member_month") for row in arm_years)])
    header = [f"{view.run['currency']}, not discounted", *(f"Year {year + 1}" for year in range(len(starters)))]
    return pl.DataFrame(rows, header, orient="row")
