"""What the workbook holds: the tables that a paper or a dossier needs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import polars as pl

from claims_ce.publish.derived import is_one_group
from claims_ce.report import methods, wording
from claims_ce.report.release import Release
from claims_ce.report.story.assumptions import ASSUMPTIONS
from claims_ce.study.analysis import NO_EFFECT
from claims_ce.study.question import has_grace
from claims_ce.study.words import ENTRIES
from claims_ce.support import findings
from claims_ce.support.cautions import alarms_of, failure_of
from claims_ce.support.display import outcome_unit

LONGEST_TEXT = 32_000  # Excel's limit for a cell is a little more.
_SHEET_OF = {
    "outcomes": "Outcomes",
    "curves": "By WTP",
    "estimates": "Summary",
    "lifetime": "Lifetime",
    "prices": "Break-even prices",
    "scenarios": "Scenarios",
    "other-methods": "Other methods",
    "subgroups": "Subgroups",
    "confounding": "Unmeasured confounding",
    "controls": "Negative controls",
    "cohort": "Table 1",
    "diagnostics": "Diagnostics",
    "quality": "Data quality",
    "methods": "Methods",
    "protocol": "Protocol",
    "provenance": "About",
}


@dataclass(frozen=True)
class Sheet:
    name: str
    about: str
    rows: pl.DataFrame
    headers: Mapping[str, str]  # by column; the others are not shown


def _with_limits(name: str, title: str) -> dict[str, str]:
    return {name: title, f"{name}_lower": f"{title}: lower limit", f"{name}_upper": f"{title}: upper limit"}


def _counted(rows: pl.DataFrame, text: str, *columns: str, where: pl.Expr | bool = True) -> pl.DataFrame:
    """Return the rows with this text, such as "<15", in place of each count that was withheld."""
    withheld = rows.select(pl.col(columns).is_null() & pl.col("suppressed") & where)
    return rows.with_columns(
        pl.Series(
            name,
            [text if hidden else count for count, hidden in zip(rows[name], withheld[name], strict=True)],
            pl.Object,
        )
        for name in columns
    )


def _estimates(release: Release) -> Iterator[Sheet]:
    tables, run, small = release.tables, release.run, release.counts.shown(None)
    has_effect, money = run["effect_unit"] != NO_EFFECT, f" ({run['currency']})" * bool(run["currency"])
    has_wtp = has_effect and run["has_wtp"]
    limits = f"Limits are of {run['level'] * 100:g}% intervals."
    price = f"At a WTP of {run['primary_wtp']:,.10g} per {run['effect_unit']}. " * has_wtp
    pair, wtp = {"arm": "Arm", "reference": "Reference"}, {"wtp": "WTP"} if has_wtp else {}
    measures = _with_limits("nbs", "NBS" if has_wtp else "Chance of costing less")
    measures |= _with_limits("nmb", ("NMB" if has_wtp else "Cost saved") + money)
    gains = _with_limits("delta_cost", f"Extra cost{money}")
    if has_effect:
        gains |= _with_limits("delta_effect", "Extra effect") | {"icer": "ICER", "quadrant": "Quadrant"}

    def primary(name: str) -> pl.DataFrame:
        return tables[name].filter(wtp=run["primary_wtp"])

    pairs = tables["pairs"].rename({"comparator": "reference"})
    pairs = pairs.join(tables["ceac"].drop("suppressed"), [*pair, "wtp"], "left", maintain_order="left")
    summary = pairs.filter(wtp=run["primary_wtp"]).drop("suppressed").join(tables["increments"], list(pair))
    acceptability = {"probability": "Acceptability"} if has_wtp else {}
    own_means = _with_limits("mean_cost", f"Mean cost{money}")
    own_means |= _with_limits("mean_effect", f"Mean effect ({run['effect_unit']})") if has_effect else {}
    if failure := failure_of(tables):
        yield _texts("Summary", "The run has no estimate to rely on.", [("Why", line) for line in failure])
    elif is_one_group(tables):
        yield Sheet("Summary", f"Per person, adjusted for censoring. {limits}", tables["arms"], own_means)
    else:
        yield Sheet("Summary", price + limits, summary, pair | wtp | measures | acceptability | gains)
    means = {"mean_cost": f"Mean cost{money}"} | (
        {"mean_effect": f"Mean effect ({run['effect_unit']})"} if has_effect else {}
    )
    counts = {"people": "People", "deaths": "Deaths", "complete_costs": "Complete costs"}
    if tables["survival"].is_empty():
        del counts["deaths"]
    arms = _counted(tables["arms"], small, *counts)
    yield Sheet("Arms", "Means are for the target population under each arm.", arms, {"arm": "Arm"} | counts | means)
    outcomes = tables["outcomes"].with_columns(
        unit=pl.Series(map(outcome_unit, tables["outcomes"].to_dicts()), dtype=pl.String)
    )
    headers = {"outcome": "Outcome", "unit": "Unit", **pair, **_with_limits("mean", "Mean"), "difference": "Difference"}
    headers |= {"lower": "Difference: lower limit", "upper": "Difference: upper limit"}
    is_control = pl.col("is_control").fill_null(False)
    yield Sheet("Outcomes", f"Adjusted means per person. {limits}", outcomes.filter(~is_control), headers)
    yield Sheet(
        "Negative controls", f"The treatment cannot affect these. {limits}", outcomes.filter(is_control), headers
    )
    headers = {"outcome": "Event", **pair, "estimate": "Hazard ratio", "lower": "Lower limit", "upper": "Upper limit"}
    yield Sheet(
        "Hazard ratios", f"For the target population, up to the horizon. {limits}", tables["hazard_ratios"], headers
    )
    headers = {"assumption": "Assumption", **(own_means if is_one_group(tables) else pair | gains)}
    headers |= _with_limits("nmb", f"NMB{money}") if has_wtp else {}
    headers |= {"extrapolated_share": "Effect that is extrapolated"} if has_effect else {}
    headers |= {"extrapolated_cost_share": "Cost that is extrapolated"}
    lifetime = tables["lifetime"].with_columns(pl.col("assumption").replace(ASSUMPTIONS))
    yield Sheet("Lifetime", price + limits, lifetime, headers)
    headers = {"price": "Price", **pair, "times": "Multiple", "lower": "Lower limit", "upper": "Upper limit"}
    about = f"{price}The multiple of the paid amounts, or of the fee, at which NMB is 0. It is empty if there is none."
    yield Sheet(
        "Break-even prices", f"{about} {limits}", pl.concat(map(primary, ("break_even", "break_even_pairs"))), headers
    )
    headers = pair | {"year": "Year", "starters": "New patients", "extra_cost": f"Extra cost{money}"}
    headers |= {"lower": "Lower limit", "upper": "Upper limit", "per_member_month": "Per member per month"}
    yield Sheet("Budget", f"Not discounted. {limits}", tables["budget"], headers)
    priced = {"wtp": "WTP"} | _with_limits("nbs", "NBS") | _with_limits("nmb", f"NMB{money}")
    has_prices = tables["scenarios"].filter("is_primary", pl.col("wtp") > 0).height
    headers = {
        "scenario": "Scenario",
        **pair,
        **(priced if has_prices else wtp | measures),
        **gains,
        "people": "People",
    }
    headers["reference_people"] = "People in the reference"
    if is_one_group(tables):
        headers = {"scenario": "Scenario", "arm": "Arm", **own_means, "people": "People"}
    headers |= {"effect_unit": "Unit of effect", "changes": "Changes"}
    headers |= {"cautions": "Cautions", "refusal": "Why there is no estimate"}
    scenarios, ran = tables["scenarios"].filter("is_primary"), pl.col("refusal").is_null()
    yield Sheet("Scenarios", limits, _counted(scenarios, small, "people", "reference_people", where=ran), headers)
    if has_wtp:
        yield Sheet("By WTP", f"Every pair of arms. {limits}", pairs, pair | wtp | measures | acceptability)
    headers = {"arm": "Arm", **means, "status": "Status", "versus": "Next cheaper efficient arm", "icer": "ICER"}
    yield Sheet("Dominance", "The arms in order of cost.", tables["dominance"], headers)
    headers = {"arm": "Arm", **wtp, "probability_best": "Probability of being best", "evpi": f"EVPI{money}"}
    if has_wtp:
        yield Sheet("Decisions", "EVPI is per person, and covers sampling error alone.", tables["decisions"], headers)
    headers = {"method": "Method", **pair, **measures, "refusal": "Why there is no estimate"}
    yield Sheet("Other methods", price + limits, primary("cross_check"), headers)
    headers = {"name": "Subgroup", **pair, **measures, **gains, "people": "People"}
    headers |= {"reference_people": "People in the reference", "cautions": "Cautions"}
    headers |= {"refusal": "Why there is no estimate"}
    levels = _counted(primary("subgroups"), small, "people", "reference_people")
    yield Sheet("Subgroups", price + limits, levels, headers)
    headers = {"name": "Subgroup", "versus_name": "Less", **pair, **measures}
    yield Sheet("Subgroup differences", price + limits, primary("subgroup_differences"), headers)
    headers = pair | {"prevalence": "Prevalence in the arm", "reference_prevalence": "Prevalence in the reference"}
    headers |= {"survival_ratio": "Survival ratio", "cost_ratio": "Cost ratio"}
    yield Sheet("Unmeasured confounding", price + limits, primary("bias_analysis"), headers | measures)
    about = f"{price}Shares of the treatment weights, and of the outcome's unexplained variance."
    headers = pair | {"measure": "Measure", "share": "To turn the estimate", "interval_share": "To reach the interval"}
    yield Sheet("Unmeasured confounding", about, primary("robustness"), headers)
    headers = {"name": "Covariate", **pair, "measure": "Measure", "arm_share": "Of the arm"}
    headers |= {"outcome_share": "Of the outcome", "bias": "Bias from one as strong"}
    headers |= {"confounder_arm_share": "One as strong: of the weights"}
    headers |= {"confounder_outcome_share": "One as strong: of the outcome"}
    yield Sheet("Measured confounding", about, primary("covariate_strength"), headers)


def _cohort(release: Release) -> Iterator[Sheet]:
    tables, counts, is_level = release.tables, release.counts, pl.col("level").is_not_null()
    baseline = tables["baseline"].filter(~pl.col("is_absence"))
    baseline = baseline.with_columns(
        people=pl.when(is_level).then("people"),
        share=pl.when(is_level).then("mean"),
        mean=pl.when(~is_level).then("mean"),
        suppressed=pl.col("mean").is_null() | (~is_level & pl.col("sd").is_null()),
    )
    baseline = _counted(baseline, counts.shown(None), "people", where=is_level)
    headers = {"name": "Covariate", "arm": "Arm", "people": "People", "share": "Share", "mean": "Mean", "sd": "SD"}
    yield Sheet("Table 1", "The people of each arm at time zero.", baseline, headers)
    headers = {
        "name": "Covariate",
        "arm": "Arm",
        "reference": "Reference",
        "unweighted": "As observed",
        "weighted": "Weighted",
    }
    yield Sheet("Balance", "Standardized differences.", tables["balance"].filter(~pl.col("is_absence")), headers)
    headers = {"code": "Code", "arm": "Arm", "reference": "Reference", "share": "In the arm"}
    headers |= {"reference_share": "In the reference", "unweighted": "As observed", "weighted": "Weighted"}
    about = "The codes that were adjusted for, the most important first, with standardized differences."
    yield Sheet("Codes", about, tables["code_balance"].filter(role="adjusted"), headers)
    headers = {"rule": "Rule", "removed": "Removed", "remaining": "Remaining"}
    is_removal = pl.col("remaining").is_not_null() & (pl.col("step") > 0) & (pl.col("rule") != ENTRIES)
    attrition = _counted(tables["attrition"], counts.shown_removal(None), "removed", where=is_removal)
    attrition = _counted(attrition, counts.shown(None), "remaining").drop("suppressed")
    yield Sheet("Attrition", "From the people in the data to the cohort.", attrition, headers)
    over_time = {"arm": "Arm", "time": "Years"}
    survival = _counted(tables["survival"], counts.shown(None), "deaths")
    headers = over_time | {"deaths": "Deaths so far", "kaplan_meier": "Share alive"}
    weights = "with the weights of each strategy" if has_grace(release.run) else "not adjusted for covariates"
    yield Sheet("Survival", f"Kaplan-Meier, {weights}.", survival, headers)
    about = f"Weighted for censoring, and {weights}."
    yield Sheet("Cost over time", about, tables["cumulative_cost"], over_time | {"mean_cost": "Mean cost so far"})
    headers = {"name": "Check", "status": "Status", "value": "Value", "threshold": "Limit", "message": "Meaning"}
    yield Sheet("Diagnostics", "Checks of the estimates.", tables["diagnostics"], headers)
    rules = {name: check["rule"].replace("`", "") for name, check in findings.all_checks().items()}
    quality = tables["data_quality"].with_columns(rule=pl.col("check_name").replace(rules))
    extent = {"rows": "Rows", "amount": "Amount", "counted_in": "Counted in"}
    if not counts.is_off:
        extent, quality = {"share": "Share", "share_of": "Of"}, _counted(quality, counts.shown(None), "share")
    headers = {"check_name": "Check", "table_name": "Table", **extent, "action": "Action", "rule": "Rule"}
    yield Sheet("Data quality", "What was done to the claims.", quality, headers)


def _texts(name: str, about: str, rows: list[tuple[str, str]]) -> Sheet:
    pieces = [(item, text[at : at + LONGEST_TEXT]) for item, text in rows for at in range(0, len(text), LONGEST_TEXT)]
    return Sheet(name, about, pl.DataFrame(pieces, ["item", "text"], orient="row"), {"item": "Item", "text": "Text"})


def sheets_of(release: Release) -> list[Sheet]:
    tables, run = release.tables, release.run
    sheets = [*_estimates(release), *_cohort(release)]
    sheets.append(_texts("Methods", "Written from what was run.", methods.paragraphs(tables)))
    sheets.append(_texts("Protocol", "Every definition.", tables["protocol"].select("item", "text").rows()))
    sheets = [sheet for sheet in sheets if sheet.rows.height]
    present = {"About", *(sheet.name for sheet in sheets)}
    items = methods.checklist({section: name for section, name in _SHEET_OF.items() if name in present})
    checklist = pl.DataFrame([item | {"see": ", ".join(item["see"].values())} for item in items])
    headers = {"number": "Item", "topic": "Topic", "asks": "What it asks for", "see": "Sheets", "author": "Left to do"}
    sheets.append(Sheet("CHEERS 2022", "Where each item is answered.", checklist, headers))

    facts = [("Study", release.study), ("Run", f"{release.run_id}, finished {run['finished_at']:%Y-%m-%d %H:%M} UTC")]
    facts.append(("Sharing", wording.on_sharing(release.counts)))
    facts += [("Do not use these figures", alarm) for alarm in alarms_of(tables)]
    facts += (
        tables["protocol"]
        .filter(pl.col("item").is_in(["Note", "Grace period", "On treatment"]))
        .select("item", "text")
        .rows()
    )
    for row in tables["diagnostics"].filter(pl.col("status") != "pass").to_dicts():
        kind = "Accepted" if row["accepted"] else "Failed" if row["status"] == "fail" else "Warning"
        facts.append((f"{kind}: {row['name']}", row["message"]))
    facts += [("Warning about the data", warning) for warning in findings.warnings(tables["data_quality"])]
    facts += [
        ("Method", run["method"].replace("_", " ")),
        ("Software", run["versions"]),
        ("Fingerprint", run["fingerprint"]),
    ]
    return [_texts("About", "Read this first.", facts), *sheets]
