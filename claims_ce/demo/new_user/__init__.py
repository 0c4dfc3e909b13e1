"""This demo follows new users of two anticoagulants on treatment. Those who do badly on the old one leave it."""

import polars as pl

from claims_ce.demo.new_user.claims import claims_of
from claims_ce.demo.new_user.population import MONTH, MONTHS, simulate, truth
from claims_ce.patient_table import estimate
from claims_ce.results import Results
from claims_ce.support.display import interval

__all__ = ["SIZE", "against_truth", "claims_of", "simulate"]
SIZE = 20_000


def differences(results: Results) -> dict[str, dict[str, float]]:
    """Return NBS, NMB and the difference in each outcome, each as `value`, `value_lower` and `value_upper`."""
    [answer] = results.summary().to_dicts()
    found = [(name, answer[name], answer[f"{name}_lower"], answer[f"{name}_upper"]) for name in ("nbs", "nmb")]
    found += results.outcomes.filter(arm=answer["arm"]).select("outcome", "difference", "lower", "upper").rows()
    return {name: {"value": value, "value_lower": lower, "value_upper": upper} for name, value, lower, upper in found}


def ignoring_why_people_stop(frame: pl.DataFrame, periods: pl.DataFrame, wtp: float) -> Results:
    """Return the usual on-treatment comparison: weighted for the covariates, with stopping taken to be at random."""
    settled = pl.when("stroke_complete").then(pl.col("stroke_last_day") + 1)
    return estimate(
        frame.with_columns(settled=settled),
        id="person_id",
        arm="arm",
        reference="old_drug",
        cost="cost",
        time="follow_up_days",
        event="died",
        horizon=MONTH * MONTHS,
        effect="stroke_free",
        outcomes={"stroke_free": "settled", "stroke": "settled", "admissions": None, "cost_inpatient": None},
        periods=periods.rename({"start_day": "start"}),
        covariates=["age", "sex", "risk_points", "admitted"],
        method="weighting",
        censoring_model="km",
        censoring_strata=["arm"],
        wtp=[wtp],
        bootstrap=0,
    )


def against_truth(results: Results, people: pl.DataFrame) -> pl.DataFrame:
    wtp = results.runs["primary_wtp"][0]
    estimates = differences(results)
    usual = differences(ignoring_why_people_stop(results.frame, results.periods, wtp))
    rows = []
    for name, true in truth(people, wtp).items():
        measure = name.upper() if name in ("nbs", "nmb") else f"difference in {name}"
        rows.append((measure, true, interval(estimates[name], "value"), usual[name]["value"]))
    return pl.DataFrame(rows, ["measure", "truth", "estimate", "if_stopping_were_random"], orient="row")
