"""Subgroups add to a result, and change nothing of it."""

import polars as pl
import pytest
from polars import col
from scenarios import CURVED, curved, hard

import claims_ce as ce

ROW = pl.int_range(pl.len())
PEOPLE = curved(1_200, 1).with_columns(
    site=pl.when(ROW < 12).then(pl.lit("isle")).when(ROW % 2 == 0).then(pl.lit("east")).otherwise(pl.lit("west")),
    grade=pl.when(ROW % 9 > 0).then(ROW % 3),
)


def estimate(people=PEOPLE, **changes):
    return ce.estimate(people, **CURVED | {"bootstrap": 10, "jobs": 1} | changes)


@pytest.mark.parametrize("method", ["augmented", "standardization", "weighting", "doubly_robust"])
def test_the_main_result_is_the_same_and_a_level_with_no_estimate_has_its_reason(method):
    call = {"method": method, "covariates": ["l1", "l2", "grade"], "missing": "level"}
    plain, divided = estimate(**call), estimate(**call, subgroups=["site", "grade"])
    differing = {name for name, table in plain.tables.items() if not table.equals(divided.tables[name])}
    assert differing == {"runs", "protocol", "subgroups", "subgroup_differences", "support"}
    assert divided.runs["verdict", "cautions"].equals(plain.runs["verdict", "cautions"])
    sites = divided.subgroups.filter(covariate="site", wtp=20)
    assert "fewer than" in sites.filter(level="isle")["refusal"].item() and sites["nbs"].null_count() == 1
    assert (sites["people"] + sites["reference_people"]).to_list() == [594, 12, 594]
    without = estimate(PEOPLE.filter(col("site") != "isle"), **call, subgroups="site").subgroups.filter(wtp=20)
    assert sites.drop_nulls("nmb")["nmb"].to_list() == pytest.approx(without["nmb"].to_list())
    assert divided.subgroups["level"].unique().len() == 3 + 4


def test_a_levels_increments_are_those_of_its_own_people():
    people = PEOPLE.with_columns(z=col("l1") + col("a"))
    roles = {"arm": "a", "reference": 0, "cost": "y", "effect": "z", "method": "nonparametric", "wtp": 1}
    level = ce.estimate(people, **roles, subgroups="site", bootstrap=0).subgroups.filter(level="east")
    means = people.filter(site="east").group_by("a").agg(col("z", "y").mean()).sort("a")
    effect, cost = means["z"].diff()[1], means["y"].diff()[1]
    assert level["delta_effect", "delta_cost", "icer"].row(0) == pytest.approx((effect, cost, cost / effect))


def test_a_refused_level_leaves_periods_clusters_and_other_arms_in_order():
    people, periods = hard(3_000, 1)
    people = people.with_columns(rare=(col("a") == 2) | (ROW < 9), home=ROW // 3)
    roles = {"arm": "a", "reference": 0, "compare": [1], "cost": "y", "effect": "time", "event": "died", "id": "id"}
    call = roles | {"horizon": 5, "covariates": ["l1"], "time_varying": "recent", "cluster": "home", "bootstrap": 5}
    level = ce.estimate(people, **call, periods=periods, subgroups="rare").subgroups.filter(level="0")
    kept = people.filter(~col("rare"))
    alone = ce.estimate(kept, **call, periods=periods.join(kept, "id", "semi"))
    assert level["nmb"].to_list() == pytest.approx(alone.nmb["estimate"].to_list())
