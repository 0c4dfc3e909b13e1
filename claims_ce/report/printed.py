"""What a run's results print, in a terminal or a notebook. These numbers are exact, and pass no gate."""

from collections.abc import Mapping

import polars as pl

from claims_ce.publish.derived import shown_hazard_ratios, shown_outcomes, summary_of
from claims_ce.report.story import Story, story_of
from claims_ce.report.view import RunView
from claims_ce.support import findings
from claims_ce.support.cautions import alarms_of, cautions_of, failure_of
from claims_ce.support.display import Section, hazard_ratio_rows, interval, number, outcome_rows
from claims_ce.support.trade_off import icer_in_words

_INCREMENTS = {"delta_effect": "extra_effect", "delta_cost": "extra_cost"}
_NET_BENEFIT, _ICER = {"nbs": "NBS", "nmb": "NMB"}, {"icer": "ICER"}


def printed_sections(tables: Mapping[str, pl.DataFrame], study: str, run_id: int | None) -> list[Section]:
    """Return what to print. A failed run has its failure in place of its estimates, and `estimate` before them."""
    view, failure = RunView(tables), failure_of(tables, in_study=bool(study))
    has_estimates = not failure or not study  # Only `estimate` gives results with no study.
    title = f"{study}, run {run_id}" if run_id else study or "Arms"
    arms = tables["arms"].drop("^.*_(lower|upper)$")
    if not has_estimates:
        arms = arms.drop("mean_effect", "mean_cost")
    elif view.is_cost_only:
        arms = arms.drop("mean_effect")
    passed = ", ".join(tables["diagnostics"].filter(status="pass")["name"])
    return [
        ("FAILED: no estimate to rely on", failure),
        ("Read this first", findings.alarms(tables["data_quality"])),
        *([] if failure else _story_sections(story_of(view))),
        (f"{title}, by the {view.run['method'].replace('_', ' ')} method", arms),
        *(_estimates(tables, view) if has_estimates else [_cautions(tables)]),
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


def _cautions(tables: Mapping[str, pl.DataFrame]) -> Section:
    return "Cautions", [str(each) for each in cautions_of(tables) if not each.is_fatal]


def _estimates(tables: Mapping[str, pl.DataFrame], view: RunView) -> list[Section]:
    disagreements = [
        f"From {number(row['wtp_from'])} to {number(row['wtp_to'])}, NBS favours {row['nbs_favours']} and NMB "
        f"favours {row['nmb_favours']}."
        for row in tables["disagreements"].to_dicts()
    ]
    refused = tables["scenarios"].select("scenario", "refusal").drop_nulls().unique(maintain_order=True)
    outcomes = shown_outcomes(tables)
    return [
        *((item, tables["protocol"].filter(item=item)["text"].to_list()) for item in ("Grace period", "On treatment")),
        *_headline(tables, view),
        _cautions(tables),
        ("Outcomes, adjusted", pl.DataFrame(outcome_rows(outcomes) if outcomes["outcome"].n_unique() > 1 else None)),
        ("Hazard ratios", hazard_ratio_rows(shown_hazard_ratios(tables))),
        ("A lifetime", _lifetime(tables["lifetime"], view)),
        ("Scenarios", _scenarios(tables["scenarios"], view)),
        ("Scenarios with no estimate", [f"{name}: {why}" for name, why in refused.iter_rows()]),
        ("Do not use these figures", alarms_of(tables)),
        ("Where NBS and NMB disagree", disagreements if view.has_wtp else []),
    ]


def _columns(rows: pl.DataFrame, titles: Mapping[str, str]) -> list[pl.Series]:
    """Return each of these estimates as text under its title: with its interval, or the ICER with its direction."""
    listed = rows.to_dicts()
    return [
        pl.Series(title, [icer_in_words(row) if name == "icer" else interval(row, name) for row in listed], pl.String)
        for name, title in titles.items()
    ]


def _titles(view: RunView, of_one_group: bool) -> dict[str, str]:
    """Return the titles of the estimates that answer a run's question, by their columns."""
    if of_one_group:
        effect = {} if view.is_cost_only else {"mean_effect": f"mean effect ({view.run['effect_unit']})"}
        return {"mean_cost": "mean_cost"} | effect
    if view.is_cost_only:
        return {"delta_cost": "extra_cost", "nbs": "chance_of_costing_less"}
    return _NET_BENEFIT | _ICER if view.has_wtp else _INCREMENTS | _ICER


def _headline(tables: Mapping[str, pl.DataFrame], view: RunView) -> list[Section]:
    summary = summary_of({**tables, "runs": tables["runs"].with_columns(verdict=pl.lit("ok"))}, False)
    arms, estimates = summary.select("arm", "reference"), _columns(summary, _titles(view, view.is_one_group))
    intervals = f"{view.level} intervals" if view.has_intervals else "no intervals"
    if view.cap:
        intervals += f", and each person's cost capped at {number(view.cap)}"
    if view.is_one_group:
        return [(f"Per person, adjusted for censoring, with {intervals}", pl.DataFrame(estimates))]
    if view.is_cost_only:
        return [(f"Cost per person, with {intervals}", arms.hstack(estimates))]
    if not view.has_wtp:
        key = "report.wtp" if view.run["horizon_days"] else "wtp"
        advice = f"For net benefit, set {key} to what one unit of this effect is worth."
        return [(f"Per person, with {intervals}", arms.hstack(estimates)), ("Net benefit", [advice])]
    nbs, nmb, icer = estimates
    table = summary.select("arm", "reference", nbs, nmb, "acceptability", *_INCREMENTS, icer).rename(_INCREMENTS)
    return [(f"At a WTP of {view.money(view.wtp)} per {view.run['effect_unit']}, with {intervals}", table)]


def _lifetime(lifetime: pl.DataFrame, view: RunView) -> pl.DataFrame:
    titles = {"delta_cost": "extra_cost"} if view.is_cost_only else _INCREMENTS | {"nmb": "NMB"}
    if lifetime["reference"].is_null().all():
        titles = _titles(view, of_one_group=True)
    return lifetime.select("assumption", "arm").hstack([*_columns(lifetime, titles), lifetime["extrapolated_share"]])


def _scenarios(scenarios: pl.DataFrame, view: RunView) -> pl.DataFrame:
    rows = scenarios.filter("is_primary", pl.col("refusal").is_null())
    of_one_group = rows["reference"].is_null().all()
    titles = _titles(view, of_one_group)
    keys = ["scenario", "people"] if of_one_group else ["scenario", "arm", "reference", "people"]
    if "nmb" in titles:
        keys.append("wtp")
    return rows.select(keys).hstack([*_columns(rows, titles), rows["verdict"], rows["cautions"]])
