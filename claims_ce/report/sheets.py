"""What the workbook holds: the tables that a paper or a dossier needs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import polars as pl

from claims_ce.report import methods, wording
from claims_ce.report.release import Release
from claims_ce.report.story.assumptions import ASSUMPTIONS
from claims_ce.study.words import ENTRIES
from claims_ce.support import findings
from claims_ce.support.cautions import failure_of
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
_PAIR = {"arm": "Arm", "reference": "Reference"}
_LIMITS = {"lower": "Lower limit", "upper": "Upper limit"}
_PEOPLE = {"people": "People", "reference_people": "People in the reference"}
_REFUSAL = {"refusal": "Why there is no estimate"}
_BALANCE = {"unweighted": "As observed", "weighted": "Weighted"}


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
    for name in columns:
        cells = [text if is_withheld else count for count, is_withheld in zip(rows[name], withheld[name], strict=True)]
        rows = rows.with_columns(pl.Series(name, cells, pl.Object))
    return rows


class _Estimates:
    """The sheets of estimates, and the headers and notes that several of them share."""

    def __init__(self, view: Release) -> None:
        self.view, self.tables, self.small = view, view.tables, view.counts.shown(None)
        unit, currency = view.run["effect_unit"], view.run["currency"]
        self.has_wtp = view.has_wtp and not view.is_cost_only
        self.money = f" ({currency})" if currency else ""
        self.on_limits = f"Limits are of {view.level} intervals."
        self.on_wtp = f"At a WTP of {view.wtp:,.10g} per {unit}. " if self.has_wtp else ""
        self.about = self.on_wtp + self.on_limits
        self.nmb = _with_limits("nmb", f"NMB{self.money}")
        self.net_benefit = _with_limits("nbs", "NBS") | self.nmb
        of_cost = _with_limits("nbs", "Chance of costing less") | _with_limits("nmb", f"Cost saved{self.money}")
        self.measures = self.net_benefit if self.has_wtp else of_cost
        self.by_wtp = {"wtp": "WTP", **self.measures, "probability": "Acceptability"} if self.has_wtp else of_cost
        self.means = {"mean_cost": f"Mean cost{self.money}"}
        self.increments = _with_limits("delta_cost", f"Extra cost{self.money}")
        if not view.is_cost_only:
            self.means["mean_effect"] = f"Mean effect ({unit})"
            self.increments |= _with_limits("delta_effect", "Extra effect") | {"icer": "ICER", "quadrant": "Quadrant"}
        self.means_with_limits: dict[str, str] = {}
        for name, title in self.means.items():
            self.means_with_limits |= _with_limits(name, title)

    def summary(self) -> Sheet:
        if failure := failure_of(self.tables):
            return _texts("Summary", "The run has no estimate to rely on.", [("Why", line) for line in failure])
        if self.view.is_one_group:
            about = f"Per person, adjusted for censoring. {self.on_limits}"
            return Sheet("Summary", about, self.tables["arms"], self.means_with_limits)
        rows = self.view.pairs.filter(wtp=self.view.wtp).drop("suppressed").join(self.tables["increments"], list(_PAIR))
        return Sheet("Summary", self.about, rows, _PAIR | self.by_wtp | self.increments)

    def outcomes(self) -> Iterator[Sheet]:
        tables, limits = self.tables, self.on_limits
        counts = {"people": "People", "deaths": "Deaths", "complete_costs": "Complete costs"}
        if tables["survival"].is_empty():
            del counts["deaths"]
        arms, headers = _counted(tables["arms"], self.small, *counts), {"arm": "Arm"} | counts | self.means
        yield Sheet("Arms", "Means are for the target population under each arm.", arms, headers)
        units = pl.Series(map(outcome_unit, tables["outcomes"].to_dicts()), dtype=pl.String)
        rows, is_control = tables["outcomes"].with_columns(unit=units), pl.col("is_control").fill_null(False)
        headers = {"outcome": "Outcome", "unit": "Unit", **_PAIR, **_with_limits("mean", "Mean")}
        headers |= {"difference": "Difference", "lower": "Difference: lower limit", "upper": "Difference: upper limit"}
        yield Sheet("Outcomes", f"Adjusted means per person. {limits}", rows.filter(~is_control), headers)
        about = f"The treatment cannot affect these. {limits}"
        yield Sheet("Negative controls", about, rows.filter(is_control), headers)
        headers = {"outcome": "Event", **_PAIR, "estimate": "Hazard ratio", **_LIMITS}
        about = f"For the target population, up to the horizon. {limits}"
        yield Sheet("Hazard ratios", about, tables["hazard_ratios"], headers)

    def lifetime_and_prices(self) -> Iterator[Sheet]:
        view = self.view
        estimates = self.means_with_limits if view.is_one_group else _PAIR | self.increments
        headers = {"assumption": "Assumption", **estimates, **(self.nmb if self.has_wtp else {})}
        headers |= {} if view.is_cost_only else {"extrapolated_share": "Effect that is extrapolated"}
        headers |= {"extrapolated_cost_share": "Cost that is extrapolated"}
        rows = self.tables["lifetime"].with_columns(pl.col("assumption").replace(ASSUMPTIONS))
        yield Sheet("Lifetime", self.about, rows, headers)
        headers = {"price": "Price", **_PAIR, "times": "Multiple", **_LIMITS}
        about = "The multiple of the paid amounts, or of the fee, at which NMB is 0. It is empty if there is none."
        yield Sheet("Break-even prices", f"{self.on_wtp}{about} {self.on_limits}", view.break_even, headers)
        headers = _PAIR | {"year": "Year", "starters": "New patients", "extra_cost": f"Extra cost{self.money}"}
        headers |= _LIMITS | {"per_member_month": "Per member per month"}
        yield Sheet("Budget", f"Not discounted. {self.on_limits}", self.tables["budget"], headers)

    def scenarios(self) -> Sheet:
        rows, has_run = self.tables["scenarios"].filter("is_primary"), pl.col("refusal").is_null()
        has_wtp = self.has_wtp or (rows["wtp"] > 0).any()  # A scenario can have a WTP that its study lacks.
        measures = {"wtp": "WTP"} | self.net_benefit if has_wtp else self.measures
        headers = {"scenario": "Scenario"} | _PAIR | measures | self.increments | _PEOPLE
        if self.view.is_one_group:
            headers = {"scenario": "Scenario", "arm": "Arm", **self.means_with_limits, "people": "People"}
        headers |= {"effect_unit": "Unit of effect", "changes": "Changes", "cautions": "Cautions"} | _REFUSAL
        return Sheet("Scenarios", self.on_limits, _counted(rows, self.small, *_PEOPLE, where=has_run), headers)

    def decisions(self) -> Iterator[Sheet]:
        if self.has_wtp:
            yield Sheet("By WTP", f"Every pair of arms. {self.on_limits}", self.view.pairs, _PAIR | self.by_wtp)
        headers = {"arm": "Arm", **self.means, "status": "Status", "versus": "Next cheaper efficient arm"}
        yield Sheet("Dominance", "The arms in order of cost.", self.tables["dominance"], headers | {"icer": "ICER"})
        if self.has_wtp:
            headers = {"arm": "Arm", "wtp": "WTP", "probability_best": "Probability of being best"}
            about = "EVPI is per person, and covers sampling error alone."
            yield Sheet("Decisions", about, self.tables["decisions"], headers | {"evpi": f"EVPI{self.money}"})

    def further_analyses(self) -> Iterator[Sheet]:
        at_wtp, about, measures = self.view.at_wtp, self.about, self.measures
        yield Sheet("Other methods", about, at_wtp("cross_check"), {"method": "Method"} | _PAIR | measures | _REFUSAL)
        headers = {"name": "Subgroup", **_PAIR, **measures, **self.increments, **_PEOPLE, "cautions": "Cautions"}
        yield Sheet("Subgroups", about, _counted(at_wtp("subgroups"), self.small, *_PEOPLE), headers | _REFUSAL)
        headers = {"name": "Subgroup", "versus_name": "Less", **_PAIR, **measures}
        yield Sheet("Subgroup differences", about, at_wtp("subgroup_differences"), headers)
        headers = _PAIR | {"prevalence": "Prevalence in the arm", "reference_prevalence": "Prevalence in the reference"}
        headers |= {"survival_ratio": "Survival ratio", "cost_ratio": "Cost ratio"}
        yield Sheet("Unmeasured confounding", about, at_wtp("bias_analysis"), headers | measures)
        about = f"{self.on_wtp}Shares of the treatment weights, and of the outcome's unexplained variance."
        headers = {"measure": "Measure", "share": "To turn the estimate", "interval_share": "To reach the interval"}
        yield Sheet("Unmeasured confounding", about, at_wtp("robustness"), _PAIR | headers)
        headers = {"name": "Covariate", **_PAIR, "measure": "Measure", "arm_share": "Of the arm"}
        headers |= {"outcome_share": "Of the outcome", "bias": "Bias from one as strong"}
        headers |= {"confounder_arm_share": "One as strong: of the weights"}
        headers |= {"confounder_outcome_share": "One as strong: of the outcome"}
        yield Sheet("Measured confounding", about, at_wtp("covariate_strength"), headers)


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
    headers = {"name": "Covariate"} | _PAIR | _BALANCE
    yield Sheet("Balance", "Standardized differences.", tables["balance"].filter(~pl.col("is_absence")), headers)
    headers = {"code": "Code", **_PAIR, "share": "In the arm", "reference_share": "In the reference", **_BALANCE}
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
    weights = "with the weights of each strategy" if release.has_grace else "not adjusted for covariates"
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
    estimates, protocol = _Estimates(release), tables["protocol"].select("item", "text").rows()
    sheets = [estimates.summary(), *estimates.outcomes(), *estimates.lifetime_and_prices(), estimates.scenarios()]
    sheets += [*estimates.decisions(), *estimates.further_analyses(), *_cohort(release)]
    sheets.append(_texts("Methods", "Written from what was run.", methods.paragraphs(release)))
    sheets.append(_texts("Protocol", "Every definition.", protocol))
    sheets = [sheet for sheet in sheets if sheet.rows.height]
    present = {"About", *(sheet.name for sheet in sheets)}
    items = methods.checklist({section: name for section, name in _SHEET_OF.items() if name in present})
    checklist = pl.DataFrame([item | {"see": ", ".join(item["see"].values())} for item in items])
    headers = {"number": "Item", "topic": "Topic", "asks": "What it asks for", "see": "Sheets", "author": "Left to do"}
    sheets.append(Sheet("CHEERS 2022", "Where each item is answered.", checklist, headers))

    facts = [("Study", release.study), ("Run", f"{release.run_id}, finished {run['finished_at']:%Y-%m-%d %H:%M} UTC")]
    facts.append(("Sharing", wording.on_sharing(release.counts)))
    facts += [("Do not use these figures", alarm) for alarm in release.alarms]
    facts += [(item, text) for item, text in protocol if item in ("Note", "Grace period", "On treatment")]
    for row in tables["diagnostics"].filter(pl.col("status") != "pass").to_dicts():
        kind = "Accepted" if row["accepted"] else "Failed" if row["status"] == "fail" else "Warning"
        facts.append((f"{kind}: {row['name']}", row["message"]))
    facts += [("Warning about the data", warning) for warning in findings.warnings(tables["data_quality"])]
    facts.append(("Method", run["method"].replace("_", " ")))
    facts += [("Software", run["versions"]), ("Fingerprint", run["fingerprint"])]
    return [_texts("About", "Read this first.", facts), *sheets]
