"""A methods section, from what the run recorded of itself, and where the report answers CHEERS 2022."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from claims_ce.report.view import RunView
from claims_ce.support.resources import read_yaml
from claims_ce.support.tables import Tables

# By paragraph: the items of the protocol, each with the sentence that takes its text.
_SENTENCES = {
    "Data and population": {
        "Data": "We studied a retrospective cohort, drawn from health-insurance {lower}",
        "Index date": "{}",
        "Eligibility": "These rules decided who entered, in this order: {}",
    },
    "Comparators and follow-up": {
        "Comparators": "We compared {}",
        "Grace period": "{}",
        "Time zero": "Follow-up began on {lower}",
        "Horizon": "The horizon was {}",
        "On treatment": "{}",
    },
    "Costs and effects": {
        "Perspective": "Perspective: {}",
        "Costs": "Cost was measured as {lower}",
        "Price": "The price {name} was {lower}",
        "Currency": "Amounts are in {}",
        "Price year": "They were restated in the prices of {}",
        "Effect": "Effect was measured as {lower}",
        "Outcome": "The outcome {name} was {lower}",
        "Discounting": "We discounted {lower}",
        "Lifetime": "{}",
        "Budget": "For the budget, {lower}",
    },
    "Statistical analysis": {
        "Covariates": "The covariates were {}",
        "Time-varying covariates": "Time-varying covariates were {lower}",
        "Method": "Method: {lower}",
        "Covariate terms": "The covariates entered as {lower}",
        "model": "{item}: {}",
        "Heavily skewed covariates": "These covariates were heavily skewed: {}",
        "Terms left out": "These terms were left out of the models: {}",
        "Uncertainty": "Uncertainty is given as {}",
        "Assumptions": "The estimates assume {lower}",
    },
}
_IF_NONE = {
    "Price year": "They were not adjusted for inflation.",
    "Comparators": "Everyone was in one group, and nothing was compared.",
    "Effect": "The study was of cost alone.",
    "Discounting": "Nothing was discounted.",
    "Covariates": "There were no covariates.",
    "Uncertainty": "Uncertainty was not estimated.",
}


def paragraphs(view: RunView) -> list[tuple[str, str]]:
    """Return the heading and the text of each paragraph of the methods."""
    protocol, run, counts = view.tables["protocol"].select("item", "text").rows(), view.run, view.counts
    found = {title: list(_sentences(forms, protocol)) for title, forms in _SENTENCES.items()}
    found["Measures"], found["Further analyses"] = [_measures(view)], list(_further(view.tables))
    found["Software and disclosure"] = [f"The analysis used claims_ce {json.loads(run['versions'])['claims_ce']}."]
    if not counts.is_off:
        found["Software and disclosure"].append(
            f"Counts under {counts.floor} were withheld, other counts were rounded to the nearest {counts.unit}, and "
            f"estimates were rounded past what {counts.unit} people could change."
        )
    return [(title, " ".join(sentences)) for title, sentences in found.items() if sentences]


def _sentences(forms: Mapping[str, str], protocol: list[tuple[str, str]]) -> Iterator[str]:
    for subject, form in forms.items():
        for item, text in protocol:
            kind, _, name = item.partition(": ")
            if kind == subject or (subject == "model" and not name and "model" in item.lower()):
                if text.startswith(("None", "Not estimated")) and item in _IF_NONE:
                    yield _IF_NONE[item]
                else:
                    lower = text if text[1:2].isupper() else text[:1].lower() + text[1:]
                    yield form.format(text, lower=lower, item=item, name=name).removesuffix(".") + "."


def _measures(view: RunView) -> str:
    if view.is_one_group:
        return "We report means per person, adjusted for censoring."
    if view.is_cost_only:
        return (
            "We report the difference in mean cost, and the chance that a person given one arm costs less than another "
            "given the reference, with ties counted as half."
        )
    if not view.has_wtp:
        return (
            "We report the differences in mean effect and in mean cost, and their ratio. No willingness to pay was "
            "stated, so there is no net benefit, and the figures of further analyses are of cost alone."
        )
    return (
        "A person's net benefit is their effect valued at a willingness to pay, less their cost. We report net "
        "monetary benefit, the difference in its mean, and net benefit separation, the chance that a person given one "
        "arm has a higher net benefit than another given the reference, with ties counted as half. The primary "
        f"willingness to pay was {view.per_effect(view.wtp)}."
    )


def _further(tables: Tables) -> Iterator[str]:
    def listed(table: str, column: str, ran: bool | None = None) -> str:
        rows = tables[table] if ran is None else tables[table].filter(tables[table]["refusal"].is_null() == ran)
        return ", ".join(rows[column].unique(maintain_order=True))

    if ran := listed("cross_check", "method", ran=True):
        yield f"We compared the estimates of these methods: {ran.replace('_', ' ')}."
    if refused := listed("cross_check", "method", ran=False):
        yield f"The data could not support: {refused.replace('_', ' ')}."
    if levels := listed("subgroups", "name"):
        yield f"We estimated within subgroups ({levels}), with no adjustment for multiple comparisons."
    if tables["bias_analysis"].height:
        yield "We refitted the models under supposed unmeasured confounders, and sought their tipping points."
    if controls := ", ".join(tables["outcomes"].filter("is_control")["outcome"].unique(maintain_order=True)):
        yield f"These outcomes served as negative controls, and were tested together against no difference: {controls}."
    if tables["robustness"].height:
        yield (
            "We found the share of the treatment weights and of the outcome's unexplained variance that an unmeasured "
            "confounder must explain to change the conclusion, and set it beside those of the measured covariates."
        )
    scenarios = tables["scenarios"].drop_nulls("changes").unique("scenario", maintain_order=True).to_dicts()
    if ran := "; ".join(f"{row['scenario']} ({row['changes']})" for row in scenarios if not row["refusal"]):
        yield f"We repeated the analysis under these scenarios: {ran}."
    if refused := listed("scenarios", "scenario", ran=False):
        yield f"These scenarios were planned and could not be estimated: {refused}."


def checklist(sections: Mapping[str, str]) -> list[dict[str, Any]]:
    """Return the CHEERS items, each with those of `sections` that answer it, and with what is left to the author."""
    items = []
    for number, item in enumerate(read_yaml("schemas/cheers")["items"], 1):
        see = {name: sections[name] for name in item.get("see", ()) if name in sections}
        left = item.get("author", "") if see else item.get("otherwise", "The author must supply this.")
        items.append({"number": number, "topic": item["topic"], "asks": item["asks"], "see": see, "author": left})
    return items


def sections_of(view: RunView) -> dict[str, str]:
    """Return the headings of the sections that this run's report has, by their anchors."""
    tables, has_effect = view.tables, not view.is_cost_only
    listed = {
        "outcomes": ("Outcomes", tables["outcomes"].height),
        "curves": ("Curves", has_effect and tables["ced"].filter(tables["ced"]["wtp"] > 0)["estimate"].count()),
        "estimates": ("Estimates", has_effect and not view.is_one_group),
        "lifetime": ("A lifetime", tables["lifetime"].height),
        "prices": ("Prices and budget", tables["break_even"].height or tables["budget"].height),
        "scenarios": ("Scenarios", tables["scenarios"].height),
        "other-methods": ("Other methods", tables["cross_check"].height),
        "subgroups": ("Subgroups", tables["subgroups"].height),
        "codes": ("Adjustment for all codes", tables["code_balance"].height),
        "controls": ("Negative controls", tables["outcomes"]["is_control"].any()),
        "confounding": ("Unmeasured confounding", tables["bias_analysis"].height or tables["robustness"].height),
        "cohort": ("The cohort", True),
        "diagnostics": ("Diagnostics", True),
        "quality": ("Data quality", tables["data_quality"].height),
        "methods": ("Methods", True),
        "protocol": ("Definitions", tables["attrition"].height),
        "cheers": ("CHEERS 2022", True),
        "provenance": ("Provenance", True),
    }
    return {name: title for name, (title, is_present) in listed.items() if is_present}
