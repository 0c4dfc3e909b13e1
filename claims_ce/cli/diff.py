"""What changed between two runs: settings, the delivery, people and estimates."""

import json
from dataclasses import dataclass
from typing import Any

import polars as pl

from claims_ce.publish.derived import is_one_group, shown_outcomes
from claims_ce.results import Results
from claims_ce.study.analysis import NO_EFFECT
from claims_ce.support.cautions import FAILED
from claims_ce.support.display import Section, number


@dataclass(frozen=True)
class Changes:
    """The fields are the keys of `diff --json`. Each pair has a value `before` and one `after`."""

    run_id: dict[str, int]
    verdict: dict[str, str]
    same_question: bool
    same_input: bool
    settings: list[dict[str, Any]]
    delivery: pl.DataFrame
    people: dict[str, Any]
    wtp: float | None
    estimates: pl.DataFrame
    no_estimates_because: str | None
    diagnostics: pl.DataFrame

    def sections(self) -> list[Section]:
        def shown(value: Any) -> str:
            return "unset" if value is None else json.dumps(value, ensure_ascii=False)

        settings = [f"{each['key']}: {shown(each['before'])} -> {shown(each['after'])}" for each in self.settings]
        if not self.same_input:
            settings.append("The input data changed.")
        if not self.same_question:
            settings.append(
                "The runs ask different questions, so a change in the estimates is not one in the data alone."
            )
        if self.verdict["before"] != self.verdict["after"]:
            settings.append("The verdict went from {before} to {after}.".format(**self.verdict))
        people = ["{before:,} -> {after:,}: {joined:,} joined, {left:,} left.".format(**self.people)]
        people += [f"{name} changed for {count:,}." for name, count in self.people["changed"].items()]
        title = "Estimates" + ("" if self.wtp is None else f" at a WTP of {number(self.wtp)}")
        return [
            ("Settings, from run {before} to run {after}".format(**self.run_id), settings or ["No change."]),
            ("Delivery", self.delivery if self.delivery.height else []),
            ("People", people),
            (title, [self.no_estimates_because] if self.no_estimates_because else self.estimates),
            ("Diagnostics", ["{name}: {before} -> {after}".format(**row) for row in self.diagnostics.to_dicts()]),
        ]


def differences(old: Results, new: Results) -> Changes:
    before, after = _flat_settings(old), _flat_settings(new)
    earlier, later = (each.runs.row(0, named=True) for each in (old, new))
    statuses = old.diagnostics.select("name", before="status").join(
        new.diagnostics.select("name", after="status"), "name"
    )
    wtp, estimates, reason = _estimates(old, new)
    return Changes(
        run_id={"before": old.run_id or 0, "after": new.run_id or 0},
        verdict={"before": earlier["verdict"], "after": later["verdict"]},
        same_question=earlier["question"] == later["question"],
        same_input=earlier["input_fingerprint"] == later["input_fingerprint"],
        settings=[
            {"key": key, "before": before.get(key), "after": after.get(key)}
            for key in before | after
            if before.get(key) != after.get(key) and key != "has_wtp"  # No user writes that key.
        ],
        delivery=_delivery(old.tables["delivery"], new.tables["delivery"]),
        people=_people(old.cohort, new.cohort),
        wtp=wtp,
        estimates=estimates,
        no_estimates_because=reason,
        diagnostics=statuses.filter(pl.col("before") != pl.col("after")),
    )


def _delivery(old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """Return each total that differs. A run of an earlier version has none to compare."""
    keys = ["measure", "table_name"]
    both = pl.concat([old.select(*keys, before="value"), new.select(*keys, after="value")], how="diagonal")
    totals = both.group_by(keys).agg(pl.col("before", "after").sum().round(2)).sort(keys)
    return totals.filter(pl.col("before") != pl.col("after"), min(old.height, new.height) > 0)


def _flat_settings(results: Results) -> dict[str, Any]:
    def flattened(value: Any, key: str) -> dict[str, Any]:
        if not isinstance(value, dict):
            return {} if value is None else {key: value}
        parts = (flattened(entry, f"{key}.{name}".lstrip(".")) for name, entry in value.items())
        return {name: shown for part in parts for name, shown in part.items()}

    run = results.runs.row(0, named=True)
    return flattened(json.loads(run["settings"]) | {"versions": json.loads(run["versions"])}, "")


def _people(old: pl.DataFrame, new: pl.DataFrame) -> dict[str, Any]:
    repeated = any(frame["person_id"].is_duplicated().any() for frame in (old, new))
    keys = ["person_id", "index_date"] if repeated else ["person_id"]
    both = old.join(new, on=keys, suffix="_new")
    changed = {name: int(both[name].ne_missing(both[f"{name}_new"]).sum()) for name in old.drop(keys).columns}
    return {
        "before": old.height,
        "after": new.height,
        "joined": new.height - both.height,
        "left": old.height - both.height,
        "changed": {name: count for name, count in changed.items() if count},
    }


def _estimates(old: Results, new: Results) -> tuple[float | None, pl.DataFrame, str | None]:
    """Return a WTP and the estimates at it, or why there are none. It is that of both grids nearest the primary one."""
    keys, measures = ["arm", "reference", "measure"], ["nbs", "nmb", "acceptability", "delta_effect", "delta_cost"]
    units, shared = {each.runs["effect_unit"][0] for each in (old, new)}, set(old.ced["wtp"]) & set(new.ced["wtp"])
    if FAILED in (each.runs["verdict"][0] for each in (old, new)):
        return None, pl.DataFrame(), "A failed run has none to compare."
    primary = new.runs["primary_wtp"][0]
    has_one_group = is_one_group(old.tables) or is_one_group(new.tables)
    if NO_EFFECT in units or len(units) > 1 or primary is None or has_one_group:  # No one WTP then values both.
        parts = ["cost"] if NO_EFFECT in units or len(units) > 1 else ["effect", "cost"]
        unvalued = [f"{'mean' if has_one_group else 'delta'}_{part}" for part in parts]
        wtp, frames = None, [each.summary().select(*keys[:2], *unvalued) for each in (old, new)]
    elif shared:
        wtp = min(sorted(shared), key=lambda value: abs(value - primary))
        frames = [each.summary(wtp).select(*keys[:2], *measures) for each in (old, new)]
    else:
        return None, pl.DataFrame(), "The runs share no WTP value."
    before, after = (
        pl.concat([frame.unpivot(index=keys[:2], variable_name="measure"), *_others(results, wtp)]).rename(
            {"value": name}
        )
        for frame, results, name in zip(frames, (old, new), ("before", "after"), strict=True)
    )
    table = before.join(after, on=keys, how="full", coalesce=True, nulls_equal=True, maintain_order="left").sort(
        "arm", maintain_order=True
    )
    change = pl.col("after") - pl.col("before")
    is_rounding = pl.col("after").is_close(pl.col("before"), rel_tol=1e-12)
    return wtp, table.with_columns(change=pl.when(is_rounding).then(0.0).otherwise(change)), None


def _others(results: Results, wtp: float | None) -> list[pl.DataFrame]:
    """Return a run's further estimates, each as a measure and its value."""
    outcomes = shown_outcomes(results.tables).filter(pl.col("arm") != pl.col("reference"), pl.col("outcome") != "cost")
    listed = (
        (outcomes, "difference in {}", "outcome", "difference"),
        (results.hazard_ratios, "hazard ratio of {}", "outcome", "estimate"),
        (results.break_even.filter(wtp=wtp or 0), "break-even of {}", "price", "times"),
        (results.budget, "budget of year {}", "year", "extra_cost"),
    )
    return [
        rows.select("arm", "reference", measure=pl.format(template, of), value=value)
        for rows, template, of, value in listed
    ]
