"""A draft does not take a coincidence for evidence."""

import polars as pl
import pytest
from drafting import claims, drafted, people, spans, total
from polars import col, lit

NUMBERS = [str(number) for number in range(1, 41)]
NUMBERED = {"members": people(NUMBERS), "eligibility": spans(NUMBERS)}
PLAIN = {"members": people(), "eligibility": spans()}
SMALL = pl.int_range(pl.len()) * 7 % 40 + 1
CODES = "select count(*) from claims.claim_code"
VISITS = claims().with_columns(claim_type=pl.Series(["IP", "OP"] * 60), dx1=lit("I10"))
FILLS = claims(50, seed=1, prefix="F").with_columns(ndc=lit("00093005801"))
LEDGER = pl.concat(each.select(claims().columns) for each in (VISITS, FILLS)).with_columns(col("claim_id") + "T")


@pytest.mark.parametrize("column", ["minutes", "clinic_id", "patient_visits"])
def test_small_numbers_on_lines_are_nobodys_id(column, cli):
    headers = claims(ids=NUMBERS).with_columns(dx1=lit("I10"))
    lines = headers.drop("member_id", "dx1").with_columns(SMALL.alias(column), cpt=lit("99213"))
    draft = drafted(cli, NUMBERED | {"claims": headers, "claim_lines": lines})
    assert column not in str(draft.source["claim"] + draft.source["claim_code"])
    assert (draft.read(), draft.read(CODES)) == (total(headers), 240)


def test_small_numbers_under_another_name_are_only_offered(cli):
    rows = claims(ids=NUMBERS).rename({"member_id": "acct_no"})
    [pick] = drafted(cli, NUMBERED | {"claims": rows}).picks()
    assert (pick.source["claim"][0]["person_id"], pick.read()) == ("acct_no", total(rows))


def test_the_numbers_of_rows_are_not_people(cli):
    members = pl.concat([people(NUMBERS), spans(NUMBERS).drop("member_id")], how="horizontal")
    headers = claims(30, NUMBERS[::-1])
    lines = headers.drop("member_id").with_row_index("id", 1)
    tables = {"members": members.rename({"member_id": "id"}), "claims": headers, "claim_lines": lines}
    assert drafted(cli, tables).read() == total(headers)


def test_a_list_of_codes_is_not_joined_by_its_row_numbers(cli):
    listed = pl.DataFrame({"id": range(1, 31), "diagnosis_code": [f"E{n}" for n in range(110, 140)]})
    draft = drafted(cli, PLAIN | {"claims": claims(prefix=""), "icd_lookup": listed})
    assert "claim_code" not in draft.source and draft.source["ignore_files"] == ["icd_lookup.csv"]


def test_codes_that_join_no_claim_are_not_ignored(cli):
    codes = claims(prefix="other").select("claim_id", dx1=lit("I10"))
    draft = drafted(cli, PLAIN | {"claims": claims(), "diagnoses": codes})
    assert "ignore_files" not in draft.source and "# Not read: diagnoses.csv" in draft.text


def test_codes_join_one_of_two_tables_that_are_numbered_alike(cli):
    medical, fills = claims(prefix=""), claims(150, seed=1, prefix="").with_columns(ndc=lit("00093005801"))
    codes = medical.select("claim_id", dx1=lit("I10"))
    draft = drafted(cli, PLAIN | {"medical": medical, "a_rx": fills, "diagnoses": codes})
    [keys] = draft.source["claim_code"]
    assert draft.source["claim"][keys.get("claim_table", 1) - 1]["from"] == "medical"


def test_codes_that_fit_two_tables_equally_are_a_choice(cli):
    tables = {"inpatient": claims(prefix=""), "outpatient": claims(seed=1, prefix="")}
    draft = drafted(cli, PLAIN | tables | {"diagnoses": claims(prefix="").select("claim_id", dx1=lit("I10"))})
    sql = "select min(setting) from claims.claim semi join claims.claim_code using (claim_id)"
    assert [pick.read(sql) for pick in draft.picks()] == ["inpatient", "outpatient"]


def test_codes_of_other_days_do_not_join_by_their_numbers(cli):
    other = claims(seed=5, prefix="").select(visit_id="claim_id", visit_date="service_date", dx1=lit("I10"))
    assert "claim_code" not in drafted(cli, PLAIN | {"claims": claims(prefix=""), "screenings": other}).source


def test_numbers_and_letters_that_only_look_like_codes_and_settings(cli):
    rows = claims().with_columns(
        surgeon_no=SMALL + 20_000, diagnosis_id=SMALL + 100, network_type=pl.Series(["IN", "OUT"] * 60)
    )
    [keys] = drafted(cli, PLAIN | {"claims": rows}).source["claim"]
    assert "codes" not in keys and keys["setting"] == {"value": "other"}


def test_the_days_of_the_claims_themselves_are_not_enrolment(cli):
    codes = claims().select("claim_id", "member_id", from_dt="service_date", thru_dt="service_date", dx1=lit("I10"))
    [pick] = drafted(cli, {"members": people(), "claims": claims(), "part4": codes}).picks()
    assert "assume" in pick.source["enrollment"]


LEDGERS = {
    "the same payments": LEDGER,
    "the same ids": pl.concat(each.select(LEDGER.columns) for each in (VISITS, FILLS)),
    "the day of posting": LEDGER.with_columns(col("service_date") + pl.duration(days=20)),
    "some of the codes": LEDGER.with_columns(dx1=lit("I10")),
}


@pytest.mark.parametrize("case", LEDGERS)
def test_a_ledger_gives_way_to_the_tables_with_codes(case, cli):
    draft = drafted(cli, PLAIN | {"visits": VISITS, "fills": FILLS, "claims": LEDGERS[case]})
    assert draft.source["ignore_files"] == ["claims.csv"]
    assert (draft.read(), draft.read(CODES)) == (total(VISITS, FILLS), 120 + 50)


def test_a_copy_by_name_is_read_if_only_it_has_the_codes(cli):
    draft = drafted(cli, PLAIN | {"claims": claims(), "claims_clean": VISITS})
    assert (draft.source["ignore_files"], draft.read(CODES)) == (["claims.csv"], 120)


def test_stays_with_codes_do_not_give_way_to_their_instalments(cli):
    stays = claims(40).with_columns(discharge_date=col("service_date") + pl.duration(days=3), drg=lit("470"))
    parts = [
        LEDGER[:40].with_columns(paid_amount=10.0),
        LEDGER[:40].with_columns(paid_amount=stays["paid_amount"] - 10),
    ]
    payments = pl.concat(parts).with_columns(
        claim_id=pl.format("T{}", pl.int_range(80)),
        service_date=pl.concat([stays["service_date"], stays["discharge_date"]]),
    )
    draft = drafted(cli, PLAIN | {"stays": stays, "payments": payments})
    assert (draft.read(), draft.read(CODES)) == (total(stays), 40)


def test_a_ledger_with_more_payments_is_a_choice_and_drops_no_codes(cli):
    more = claims(30, seed=2, prefix="X")
    draft = drafted(cli, PLAIN | {"fills": FILLS, "ledger": pl.concat([LEDGER[120:], more.select(LEDGER.columns)])})
    read_fills, skip_fills = draft.picks()
    assert skip_fills.source["claim"][0]["ignore_files"] == ["fills.csv"]
    assert read_fills.picks()[1].read() == total(FILLS)
    assert skip_fills.picks()[0].read() == total(FILLS, more)


def test_a_table_of_denied_claims_with_no_payment_column_adds_nothing(cli):
    denied = claims(30, seed=2, prefix="D").rename({"paid_amount": "amount"})
    denied = denied.with_columns(status=pl.Series(["Denied", "Rejected"] * 15))
    assert drafted(cli, PLAIN | {"claims": VISITS, "facility": denied}).read() == total(VISITS)
