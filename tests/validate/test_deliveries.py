"""A scheduled job compares each delivery with the one behind its last good run."""

import json
import shutil
from datetime import date
from functools import cache
from pathlib import Path

import pytest
from damage import changed, some
from delivery import DRUGS, clean_delivery
from polars import col
from support import merged, query, results_of, slow, write_study

import claims_ce as ce
from claims_ce.publish import read

DB = "results.duckdb"


@cache
def whole():
    delivery = clean_delivery(600, seed=3)
    return delivery.but(**{name: getattr(delivery, name).with_columns(month=0) for name in ("medical", "pharmacy")})


def study_of(delivery, **changes):
    shutil.rmtree("data", ignore_errors=True)
    return merged(delivery.write(Path("data")), **changes)


def only(rows, *tables):
    return whole().but(**{name: getattr(whole(), name).filter(rows) for name in tables})


LOSSES = {
    "claim rows of the table claim ": lambda: only(~some("claim", 0.05), "medical"),
    "dollars of the table claim_2 ": lambda: whole().but(pharmacy=whole().pharmacy.with_columns(col("paid") * 0.9)),
    "covered days": lambda: only(col("member") > "0000040", "members", "coverage", "medical", "pharmacy"),
    "deaths": lambda: whole().but(members=changed(whole().members, some("member", 0.3), death_date=None)),
    "the scale": lambda: whole().but(medical=whole().medical.with_columns(col("paid") * 20)),
    'dollars of the arm "old"': lambda: whole().but(
        pharmacy=changed(whole().pharmacy, col("ndc") == DRUGS["old"], paid=col("paid") * 0.6)
    ),
    "people of the arm": lambda: whole().but(
        pharmacy=changed(whole().pharmacy, some("member", 0.1), ndc=col("ndc").str.replace("^0", "9"))
    ),
}


@pytest.mark.parametrize("lost", [name if name == "covered days" else slow(name) for name in LOSSES])
def test_a_loss_stops_the_run_and_the_good_one_stays_the_latest(lost):
    good = ce.run(study_of(whole()), DB)
    with pytest.raises(ce.DataError, match=f"has lost {lost}"):
        ce.run(study_of(LOSSES[lost]()), DB, force=True)
    assert query(DB, "select run_id, later_run_failed from ce.summary") == [(good.run_id, True)]


def test_an_accepted_loss_is_what_the_next_delivery_is_compared_with(cli):
    cli("run", write_study(Path("study.toml"), study_of(whole())), "--db", DB)
    study_of(LOSSES["claim rows of the table claim "]())
    advice = cli("run", "study.toml", "--db", DB, code=3).err
    assert "--set accept.delivery_shrank=0.0" in advice
    cli("run", "study.toml", "--db", DB, "--set", "accept.delivery_shrank=0.03", code=3)
    cli("run", "study.toml", "--db", DB, "--set", advice.split("--set ")[-1].split(",")[0])
    assert "Accepted (delivery_shrank)" in query(DB, "select cautions from ce.summary")[0][0]

    changes = json.loads(cli("diff", "--db", DB, "--json").out)
    rows = next(
        each for each in changes["delivery"] if (each["measure"], each["table_name"]) == ("claim rows", "claim")
    )
    assert rows["before"] == whole().medical.filter(status="P").height and rows["after"] < 0.96 * rows["before"]
    assert (changes["same_input"], changes["same_question"], changes["run_id"]) == (
        False,
        True,
        {"before": 1, "after": 4},
    )
    cost = next(each for each in changes["estimates"] if each["measure"] == "delta_cost")
    assert [(cost["before"],), (cost["after"],)] == query(DB, "select delta_cost from ce.increments order by run_id")

    cli("run", "study.toml", "--db", DB)
    assert not query(DB, "from ce.latest_data_quality where check_name = 'delivery_shrank'")


def test_new_months_do_not_hide_lost_claims_and_are_no_loss_themselves():
    early = only(col("served") <= date(2024, 6, 30), "medical", "pharmacy")
    results_of(study_of(early, follow_up={"data_end": date(2024, 6, 30)}), DB)
    assert only(~some("claim", 0.05), "medical").medical.height > early.medical.height
    with pytest.raises(ce.DataError, match="delivery_shrank"):
        ce.run(study_of(only(~some("claim", 0.05), "medical")), DB)
    assert "delivery_shrank" not in results_of(study_of(whole()), DB).data_quality["check_name"]


def test_months_that_the_study_does_not_use_may_go():
    later = {"index_period": [date(2023, 1, 1), date(2024, 6, 30)]}
    results_of(study_of(whole(), cohort=later), DB)
    recent = only(col("served") >= date(2022, 6, 1), "medical", "pharmacy")
    assert "delivery_shrank" not in results_of(study_of(recent, cohort=later), DB).data_quality["check_name"]


def test_a_run_that_found_the_database_busy_compares_when_it_publishes(monkeypatch):
    ce.run(study_of(whole()), DB)
    monkeypatch.setattr(read, "last_good_run_unless_busy", lambda *_: None)
    with pytest.raises(ce.DataError, match="delivery_shrank"):
        ce.run(study_of(LOSSES["deaths"]()), DB)
    assert query(DB, "select status from ce.runs order by run_id") == [("success",), ("failed",)]


def test_an_edit_of_the_study_is_no_loss():
    results_of(study_of(whole()), DB)
    for delivery in (whole(), only(col("claim") != whole().medical["claim"][0], "medical")):
        results = results_of(study_of(delivery, follow_up={"data_end": date(2024, 3, 31)}), DB)
        assert "delivery_shrank" not in results.data_quality["check_name"]
