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
_INCREMENTS = {"delta_effect": "extra_effect", "delta_cost": "extra_cost"}
_NET_BENEFIT, _ICER = {"nbs": "NBS", "nmb": "NMB"}, {"icer": "ICER"}


def printed_sections(tables: Mapping[str, pl.DataFrame], study: str, run_id: int | None) -> list[Section]:
    """Return what to print. A failed run has its failure in place of its estimates, and `estimate` before them."""
    run, failure = tables["runs"].row(0, named=True), failure_of(tables, in_study=bool(study))
    has_estimates = not failure or not study  # Only `estimate` gives results with no study.
    title = f"{study}, run {run_id}" if run_id else study or "Arms"
    arms = tables["arms"].drop("^.*_(lower|upper)$")
    if not has_estimates:
        arms = arms.drop("mean_effect", "mean_cost")
    elif _is_cost_only(run):
        arms = arms.drop("mean_effect")
    passed = ", ".join(tables["diagnostics"].filter(status="pass")["name"])
    return [
        ("FAILED: no estimate to rely on", failure),
        ("Read this first", findings.alarms(tables["data_quality"])),
        *([] if failure else _story_sections(story_of(labelled(tables)))),
        (f"{title}, by the {run['method'].replace('_', ' ')} method", arms),
        *(_estimates(tables, run) if has_estimates else [_cautions(tables)]),
        ("Diagnostics", tables["diagnostics"].filter(pl.col("status") != "pass").drop("message", "accepted")),
        ("Diagnostics that pass", [passed] if passed else []),
    ]


def _story_sections(story: Story) -> list[Section]:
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


def _columns(rows: pl.DataFrame, titles: Mapping[str, str]) -> list[pl.Series]:
    """Return each of these estimates as text under its title: with its interval, or the ICER with its direction."""
    listed = rows.to_dicts()
    return [
        pl.Series(title, [icer_in_words(row) if name == "icer" else interval(row, name) for row in listed], pl.String)
        for name, title in titles.items()
    ]


def _titles(run: Run, of_one_group: bool) -> dict[str, str]:
    """Return the titles of the estimates that answer a run's question, by their columns."""
    if of_one_group:
        effect = {} if _is_cost_only(run) else {"mean_effect": f"mean effect ({run['effect_unit']})"}
        return {"mean_cost": "mean_cost"} | effect
    if _is_cost_only(run):
        return {"delta_cost": "extra_cost", "nbs": "chance_of_costing_less"}
    return _INCREMENTS | _ICER if run["primary_wtp"] is None else _NET_BENEFIT | _ICER


def _headline(tables: Mapping[str, pl.DataFrame], run: Run) -> list[Section]:
    summary = summary_of({**tables, "runs": tables["runs"].with_columns(verdict=pl.lit("ok"))}, False)
    arms, estimates = summary.select("arm", "reference"), _columns(summary, _titles(run, is_one_group(tables)))
    intervals = f"{run['level'] * 100:g}% intervals" if tables["arms"]["mean_cost_lower"].count() else "no intervals"
    if cap := cap_of(run):
        intervals += f", and each person's cost capped at {number(cap)}"
    if is_one_group(tables):
        return [(f"Per person, adjusted for censoring, with {intervals}", pl.DataFrame(estimates))]
    if _is_cost_only(run):
        return [(f"Cost per person, with {intervals}", arms.hstack(estimates))]
    if run["primary_wtp"] is None:
        key = "report.wtp" if run["horizon_days"] else "wtp"
        lines = [trade_off(row, run["effect_unit"], run["currency"]) for row in summary.to_dicts()]
        lines.append(f"For net benefit, set {key} to what one unit of this effect is worth.")
        return [("What it gains, and at what cost", lines), (f"Per person, with {intervals}", arms.hstack(estimates))]
    nbs, nmb, icer = estimates
    table = summary.select("arm", "reference", nbs, nmb, "acceptability", *_INCREMENTS, icer).rename(_INCREMENTS)
    price = f"{number(run['primary_wtp'])} {run['currency']}".strip()
    return [(f"At a WTP of {price} per {run['effect_unit']}, with {intervals}", table)]


def _lifetime(lifetime: pl.DataFrame, run: Run) -> pl.DataFrame:
    titles = {"delta_cost": "extra_cost"} if _is_cost_only(run) else _INCREMENTS | {"nmb": "NMB"}
    if lifetime["reference"].is_null().all():
        titles = _titles(run, of_one_group=True)
    return lifetime.select("assumption", "arm").hstack([*_columns(lifetime, titles), lifetime["extrapolated_share"]])


def _scenarios(scenarios: pl.DataFrame, run: Run) -> pl.DataFrame:
    rows = scenarios.filter("is_primary", pl.col("refusal").is_null())
    of_one_group = rows["reference"].is_null().all()
    titles = _titles(run, of_one_group)
    keys = ["scenario", "people"] if of_one_group else ["scenario", "arm", "reference", "people"]
    if "nmb" in titles:
        keys.append("wtp")
    return rows.select(keys).hstack([*_columns(rows, titles), rows["verdict"], rows["cautions"]])
