"""What changed between two runs: settings, people and estimates."""

import json
from typing import Any

import polars as pl

from claims_ce.publish.derived import shown_outcomes
from claims_ce.results import Results
from claims_ce.study.analysis import NO_EFFECT
from claims_ce.support.cautions import FAILED
from claims_ce.support.display import Section, number


def differences(old: Results, new: Results) -> list[Section]:
    before, after = _flat_settings(old), _flat_settings(new)
    settings = [
        f"{key}: {before.get(key, 'unset')} -> {after.get(key, 'unset')}"
        for key in before | after
        if before.get(key) != after.get(key) and key != "has_wtp"  # which no user writes
    ]
    if old.runs["input_fingerprint"][0] != new.runs["input_fingerprint"][0]:
        settings.append("The input data changed.")
    before_run, after_run = (each.runs.row(0, named=True) for each in (old, new))
    if before_run["question"] != after_run["question"]:
        settings.append("The runs ask different questions, so a change in the estimates is not one in the data alone.")
    if before_run["verdict"] != after_run["verdict"]:
        settings.append(f"The verdict went from {before_run['verdict']} to {after_run['verdict']}.")
    statuses = old.diagnostics.join(new.diagnostics, on="name", suffix="_new").filter(
        pl.col("status") != pl.col("status_new")
    )
    return [
        (f"Settings, from run {old.run_id} to run {new.run_id}", settings or ["No change."]),
        ("People", _people(old.cohort, new.cohort)),
        *_estimates(old, new),
        ("Diagnostics", [f"{row['name']}: {row['status']} -> {row['status_new']}" for row in statuses.to_dicts()]),
    ]


def _flat_settings(results: Results) -> dict[str, str]:
    def flattened(value: Any, key: str) -> dict[str, str]:
        if not isinstance(value, dict):
            return {} if value is None else {key: json.dumps(value, ensure_ascii=False)}
        parts = (flattened(entry, f"{key}.{name}".lstrip(".")) for name, entry in value.items())
        return {name: shown for part in parts for name, shown in part.items()}

    run = results.runs.row(0, named=True)
    return flattened(json.loads(run["settings"]) | {"versions": json.loads(run["versions"])}, "")


def _people(old: pl.DataFrame, new: pl.DataFrame) -> list[str]:
    repeated = any(frame["person_id"].is_duplicated().any() for frame in (old, new))
    keys = ["person_id", *["index_date"] * repeated]
    both = old.join(new, on=keys, suffix="_new")
    lines = [
        f"{old.height:,} -> {new.height:,}: {new.height - both.height:,} joined, {old.height - both.height:,} left."
    ]
    for name in old.drop(keys).columns:
        if changed := both[name].ne_missing(both[f"{name}_new"]).sum():
            lines.append(f"{name} changed for {changed:,}.")
    return lines


def _estimates(old: Results, new: Results) -> list[Section]:
    """At the WTP that both grids hold and that is nearest to the new run's primary one."""
    keys, measures = ["arm", "reference", "measure"], ["nbs", "nmb", "acceptability", "delta_effect", "delta_cost"]
    units, shared = {each.runs["effect_unit"][0] for each in (old, new)}, set(old.ced["wtp"]) & set(new.ced["wtp"])
    if FAILED in (each.runs["verdict"][0] for each in (old, new)):
        return [("Estimates", ["A failed run has none to compare."])]
    primary = new.runs["primary_wtp"][0]
    if NO_EFFECT in units or len(units) > 1 or primary is None:  # No one WTP then values both effects.
        unvalued = ["delta_cost"] if NO_EFFECT in units or len(units) > 1 else ["delta_effect", "delta_cost"]
        title, frames = "Estimates", [each.summary().select(*keys[:2], *unvalued) for each in (old, new)]
    elif shared:
        wtp = min(sorted(shared), key=lambda value: abs(value - primary))
        title, frames = (
            f"Estimates at a WTP of {number(wtp)}",
            [each.summary(wtp).select(*keys[:2], *measures) for each in (old, new)],
        )
    else:
        return [("Estimates", ["The runs share no WTP value."])]
    before, after = (
        pl.concat(
            [
                frame.unpivot(index=keys[:2], variable_name="measure", value_name=name),
                shown_outcomes(results.tables)
                .filter(pl.col("arm") != pl.col("reference"), pl.col("outcome") != "cost")
                .select(
                    *keys[:2],
                    pl.format("difference in {}", "outcome").alias("measure"),
                    pl.col("difference").alias(name),
                ),
            ]
        )
        for frame, results, name in zip(frames, (old, new), ("before", "after"), strict=True)
    )
    table = before.join(after, on=keys, how="full", coalesce=True, maintain_order="left").sort(
        "arm", maintain_order=True
    )
    return [(title, table.with_columns(change=pl.col("after") - pl.col("before")))]
