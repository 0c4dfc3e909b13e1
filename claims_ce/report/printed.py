"""What a run's results print, in a terminal or a notebook. These numbers are exact, and pass no gate."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from claims_ce.publish.derived import is_one_group, shown_hazard_ratios, shown_outcomes, summary_of
from claims_ce.report.naming import labelled
from claims_ce.report.story import Story, story_of
from claims_ce.study.analysis import NO_EFFECT
from claims_ce.support import findings
from claims_ce.support.cautions import alarms_of, cautions_of, failure_of
from claims_ce.support.display import Section, hazard_ratio_rows, interval, number, outcome_rows
from claims_ce.support.trade_off import cap_of, icer_in_words, trade_off

Run = Mapping[str, Any]


def printed_sections(tables: Mapping[str, pl.DataFrame], study: str, run_id: int | None) -> list[Section]:
    """A failed run prints its failure in place of its estimates, and `estimate` prints it before them."""
    run, failure = tables["runs"].row(0, named=True), failure_of(tables, in_study=run_id is not None)
    has_estimates = not failure or run_id is None
    title = f"{study}, run {run_id}" if study else "Arms"
    means = ("mean_effect", "mean_cost") if not has_estimates else ("mean_effect",) if _is_cost_only(run) else ()
    story = story_of(labelled(tables))
    passed = tables["diagnostics"].filter(status="pass")["name"]
    return [
        ("FAILED: no estimate to rely on", failure),
        ("Read this first", findings.alarms(tables["data_quality"])),
        *([] if failure else _told(story)),
        (
            f"{title}, by the {run['method'].replace('_', ' ')} method",
            tables["arms"].drop(*means, "^.*_(lower|upper)$"),
        ),
        *(_estimates(tables, run) if has_estimates else [_cautions(tables)]),
        ("Diagnostics", tables["diagnostics"].filter(pl.col("status") != "pass").drop("message", "accepted")),
        ("Diagnostics that pass", [", ".join(passed)] * bool(len(passed))),
    ]


def _told(story: Story) -> list[Section]:
    return [
        ("The question", [" ".join(story.question)]),
        ("The verdict", [story.headline, *story.verdict, *story.patients]),
        ("What patients gain", story.gains),
        ("What they cost", story.costs),
        ("The budget", story.budget),
        ("What could change it", [*story.assumptions, *story.cautions]),
    ]


def _is_cost_only(run: Run) -> bool:
    return bool(run["effect_unit"] == NO_EFFECT)


def _cautions(tables: Mapping[str, pl.DataFrame]) -> Section:
    return "Cautions", [str(each) for each in cautions_of(tables) if not each.is_fatal]


def _estimates(tables: Mapping[str, pl.DataFrame], run: Run) -> list[Section]:
    disagreements = [
        f"From {number(row['wtp_from'])} to {number(row['wtp_to'])}, NBS favours {row['nbs_favours']} and NMB "
        f"favours {row['nmb_favours']}."
        for row in tables["disagreements"].to_dicts()
    ]
    refused = tables["scenarios"].select("scenario", "refusal").drop_nulls().unique(maintain_order=True)
    outcomes = shown_outcomes(tables)
    return [
        *((item, tables["protocol"].filter(item=item)["text"].to_list()) for item in ("Grace period", "On treatment")),
        *_headline(tables, run),
        _cautions(tables),
        ("Outcomes, adjusted", pl.DataFrame(outcome_rows(outcomes) if outcomes["outcome"].n_unique() > 1 else None)),
        ("Hazard ratios", pl.DataFrame(hazard_ratio_rows(shown_hazard_ratios(tables)))),
        ("A lifetime", _lifetime(tables["lifetime"], run)),
        ("Scenarios", _scenarios(tables["scenarios"], run)),
        ("Scenarios with no estimate", [f"{name}: {why}" for name, why in refused.iter_rows()]),
        ("Do not use these figures", alarms_of(tables)),
        ("Where NBS and NMB disagree", disagreements if run["primary_wtp"] is not None else []),
    ]


def _columns(rows: list[dict[str, Any]], **titled: str) -> list[pl.Series]:
    """Return a column of text under each title: an estimate with its interval, or the ICER with its direction."""
    return [
        pl.Series(title, [icer_in_words(row) if name == "icer" else interval(row, name) for row in rows], pl.String)
        for title, name in titled.items()
    ]


def _own_means(rows: list[dict[str, Any]], run: Run) -> list[pl.Series]:
    effect = {} if _is_cost_only(run) else {f"mean effect ({run['effect_unit']})": "mean_effect"}
    return _columns(rows, mean_cost="mean_cost", **effect)


def _headline(tables: Mapping[str, pl.DataFrame], run: Run) -> list[Section]:
    summary = summary_of({**tables, "runs": tables["runs"].with_columns(verdict=pl.lit("ok"))}, False)
    rows, arms = summary.to_dicts(), summary.select("arm", "reference")
    intervals = f"{run['level'] * 100:g}% intervals" if tables["arms"]["mean_cost_lower"].count() else "no intervals"
    if cap := cap_of(run):
        intervals += f", and each person's cost capped at {number(cap)}"
    if is_one_group(tables):
        return [(f"Per person, adjusted for censoring, with {intervals}", pl.DataFrame(_own_means(rows, run)))]
    if _is_cost_only(run):
        costs = _columns(rows, extra_cost="delta_cost", chance_of_costing_less="nbs")
        return [(f"Cost per person, with {intervals}", arms.hstack(costs))]
    if run["primary_wtp"] is None:
        gains = _columns(rows, extra_effect="delta_effect", extra_cost="delta_cost", ICER="icer")
        key = "report.wtp" if run["horizon_days"] else "wtp"
        said = [trade_off(row, run["effect_unit"], run["currency"]) for row in rows]
        said.append(f"For net benefit, set {key} to what one unit of this effect is worth.")
        return [("What it gains, and at what cost", said), (f"Per person, with {intervals}", arms.hstack(gains))]
    price = f"{number(run['primary_wtp'])} {run['currency']}".strip()
    table = summary.select(
        "arm",
        "reference",
        *_columns(rows, NBS="nbs", NMB="nmb"),
        "acceptability",
        pl.col("delta_effect").alias("extra_effect"),
        pl.col("delta_cost").alias("extra_cost"),
        *_columns(rows, ICER="icer"),
    )
    return [(f"At a WTP of {price} per {run['effect_unit']}, with {intervals}", table)]


def _lifetime(lifetime: pl.DataFrame, run: Run) -> pl.DataFrame:
    rows = lifetime.to_dicts()
    if lifetime["reference"].is_null().all():
        estimates = _own_means(rows, run)
    elif _is_cost_only(run):
        estimates = _columns(rows, extra_cost="delta_cost")
    else:
        estimates = _columns(rows, extra_effect="delta_effect", extra_cost="delta_cost", NMB="nmb")
    return lifetime.select("assumption", "arm").hstack([*estimates, lifetime["extrapolated_share"]])


def _scenarios(scenarios: pl.DataFrame, run: Run) -> pl.DataFrame:
    kept = scenarios.filter("is_primary", pl.col("refusal").is_null())
    rows, shown = kept.to_dicts(), kept.select("scenario", "arm", "reference", "people")
    if kept["reference"].is_null().all():
        shown, estimates = shown.drop("arm", "reference"), _own_means(rows, run)
    elif _is_cost_only(run):
        estimates = _columns(rows, extra_cost="delta_cost", chance_of_costing_less="nbs")
    elif run["primary_wtp"] is None:
        estimates = _columns(rows, extra_effect="delta_effect", extra_cost="delta_cost", ICER="icer")
    else:
        estimates = [kept["wtp"], *_columns(rows, NBS="nbs", NMB="nmb", ICER="icer")]
    return shown.hstack([*estimates, kept["verdict"], kept["cautions"]])
