"""Test the shipped layouts against their specifications, on a few rows each."""

import polars as pl
import pytest
from population import ccw
from support import KNOWINGLY, day, found

import claims_ce as ce
from claims_ce.flow.pipeline import checked_source
from claims_ce.ingest.sources.inventory import Inventory, Item
from claims_ce.ingest.workspace import workspace
from claims_ce.study import load_study
from claims_ce.validate.decisions import Decisions


def frames(**tables):
    return {name: pl.from_dicts(rows, infer_schema_length=None) for name, rows in tables.items() if rows}


class Loaded:
    """This holds the canonical tables of a source, and its findings."""

    def __init__(self, layout, tables, **keys):
        with ce.load_claims({"source": {"layout": layout, **keys}, "accept": KNOWINGLY}, source=tables) as claims:
            self.people, self.claims, self.codes = map(claims.table, ("person", "claim", "claim_code"))
            self.data_quality = claims.data_quality

    def by_claim(self, column):
        return dict(self.claims.select("claim_id", column).rows())

    def codes_of(self, system):
        return sorted(self.codes.filter(system=system)["code"])


def checked(layout, tables, sql, given=None):
    """Return a query's rows once the source is checked, as one share of the people if the decisions are given."""
    study = load_study({"source": {"layout": layout}}, given=tables, source_only=True)
    inventory = Inventory("The source", [Item(name, name, frame=frame) for name, frame in tables.items()])
    with workspace(study) as work:
        checked_source(work, study, inventory, given)
        return work.rows(sql), Decisions.of(work.frame("from tally"))


# OMOP


def visit(number, concept=9202):
    dates = {"visit_start_date": day(0), "visit_end_date": day(3)}
    return {"person_id": 1, "visit_occurrence_id": number, "visit_concept_id": concept, **dates}


def detail(number, of, concept=0):
    keys = {"person_id": 1, "visit_detail_id": number, "visit_occurrence_id": of}
    return keys | {"visit_detail_concept_id": concept, "visit_detail_start_date": day(0)}


def event(kind, number, value, of=None, on=0, concept=0, source=0, in_detail=None, **more):
    table = {"drug": "drug_exposure", "condition": "condition_occurrence", "procedure": "procedure_occurrence"}
    dated = {"drug": "drug_exposure_start_date", "condition": "condition_start_date"}
    return {
        "person_id": 1,
        f"{table.get(kind, kind)}_id": number,
        "visit_occurrence_id": of,
        "visit_detail_id": in_detail,
        dated.get(kind, f"{kind}_date"): day(on),
        f"{kind}_concept_id": concept,
        f"{kind}_source_value": value,
        f"{kind}_source_concept_id": source,
        **more,
    }


def cost(domain, of, total, **more):
    return {"cost_domain_id": domain, "cost_event_id": of, "total_paid": total, **more}


def concept(number, vocabulary, code):
    return {"concept_id": number, "vocabulary_id": vocabulary, "concept_code": code}


def omop(*costs, visits=(), **tables):
    covered = {"observation_period_start_date": day(-900), "observation_period_end_date": day(900)}
    return frames(
        person=[{"person_id": 1, "gender_concept_id": 8507, "year_of_birth": 1950}],
        death=[{"person_id": 1, "death_date": day(900)}],
        observation_period=[{"person_id": 1, **covered}],
        visit_occurrence=list(visits) or [visit(1)],
        cost=[{"cost_id": number, **row} for number, row in enumerate(costs or [cost("Visit", 1, 5)])],
        **tables,
    )


def test_an_exposure_with_no_supply_lasts_through_its_end_date():
    rows = [(None, 27), (0, 13), (10, 27), (None, 0), (None, -5), (None, None)]
    drugs = [
        event("drug", n, f"5555500000{n}", days_supply=supply, drug_exposure_end_date=day(end))
        for n, (supply, end) in enumerate(rows)
    ]
    infusion = event("drug", 6, "J1745", drug_exposure_end_date=day(1))
    loaded = Loaded("omop", omop(drug_exposure=[*drugs, infusion]))
    supplies = loaded.by_claim("days_supply")
    assert [supplies[f"drug:{n}"] for n in range(7)] == [28, 14, 10, None, None, None, 2]
    assert found(loaded, "value_filled_in", "drug_exposure.days_supply")[0] == 3


def test_a_source_value_that_says_more_than_its_concept_is_kept():
    written = ["00071015523", "0071-0155-40", "71015534", "0071015568", "local 7", "99999999999"]
    loaded = Loaded(
        "omop",
        omop(
            drug_exposure=[event("drug", n, value, on=n, source=7) for n, value in enumerate(written)],
            condition_occurrence=[event("condition", 1, "I50.812", of=1, source=8)],
            concept=[concept(7, "NDC", "000710155"), concept(8, "ICD10CM", "I50.8")],
        ),
    )
    assert loaded.codes_of("ndc") == [f"000710155{package}" for package in ("", "", "23", "34", "40", "68")]
    assert loaded.codes_of("icd10dx") == ["I508", "I50812"]


@pytest.mark.parametrize("has_distances", [True, False])
def test_a_visit_takes_the_setting_of_its_nearest_listed_ancestor(has_distances):
    ancestors = pl.DataFrame(
        [(9201, 71, 2), (9202, 72, 2), (581477, 72, 1), (9203, 73, 1), (9201, 73, 3), (9202, 581477, 1), (5, 74, 1)],
        ["ancestor_concept_id", "descendant_concept_id", "min_levels_of_separation"],
        orient="row",
    )
    concepts = (71, 72, 73, 581477, 74, 0, 0, 9202)
    tables = omop(
        visits=[visit(n, each) for n, each in enumerate(concepts, 1)],
        visit_detail=[detail(1, 7, 71), detail(2, 8, 71), detail(3, None, 71)],
    )
    settings = Loaded("omop", tables | {"concept_ancestor": ancestors[:, : 2 + has_distances]}).by_claim("setting")
    assert [settings[f"visit:{n}"] for n in range(1, 9)] == [
        *("inpatient", "professional", "outpatient" if has_distances else "inpatient", "professional"),
        *("other", "professional", "inpatient", "outpatient"),
    ]
    assert settings["visitdetail:3"] == "inpatient"


PAID = {
    "the payer's part where it is filled": ([80, None, 0], None, [80, 50, 0]),
    "zeros throughout are not filled": ([0, 0, None], None, [100, 50, 30]),
    "the total": ([80, None, 0], "total_paid", [100, 50, 30]),
    "the payer's part alone": ([80, None, 0], "paid_by_payer", [80, 0, 0]),
}


def three_visits(by_payer):
    rows = zip((1, 2, 3), (100, 50, 30), by_payer, strict=True)
    return omop(*(cost("Visit", n, total, paid_by_payer=paid) for n, total, paid in rows), visits=map(visit, (1, 2, 3)))


@pytest.mark.parametrize("name", PAID)
def test_the_column_that_is_paid(name):
    by_payer, column, expected = PAID[name]
    loaded = Loaded("omop", three_visits(by_payer), **({"paid_column": column} if column else {}))
    assert loaded.claims.sort("claim_id")["paid_amount"].to_list() == expected


def test_one_of_the_two_paid_columns_is_enough():
    tables = three_visits([80, 40, 0])
    for lacking, total in {"total_paid": 80 + 40, "paid_by_payer": 100 + 50 + 30}.items():
        assert Loaded("omop", tables | {"cost": tables["cost"].drop(lacking)}).claims["paid_amount"].sum() == total
    with pytest.raises(ce.DataError, match="has no column total_paid"):
        Loaded("omop", tables | {"cost": tables["cost"].drop("total_paid", "paid_by_payer")})


def test_a_share_of_the_people_is_told_whether_the_payers_column_is_filled():
    tables, total = three_visits([0, 0, 0]), "select sum(paid_amount) from layout.claim"
    paid, decided = checked("omop", tables, total, Decisions())
    assert (paid, decided) == ([(0,)], Decisions(payer_is_empty=True))
    assert checked("omop", tables, total, decided) == ([(100 + 50 + 30,)], decided)


def test_a_primary_payers_payment_counts_once():
    tables = omop(
        cost("Visit", 1, 70, paid_by_payer=70, amount_allowed=100),
        cost("Visit", 1, 100, paid_by_payer=25, paid_by_primary=70, amount_allowed=100),
        cost("Visit", 2, 100, paid_by_payer=25, paid_by_primary=70),  # The primary payer has no row.
        cost("Visit", 3, 90),  # This may be the primary's 70 and a patient's 20.
        cost("Visit", 3, 100, paid_by_primary=70),
        visits=map(visit, (1, 2, 3)),
    )
    loaded = Loaded("omop", tables, paid_column="total_paid")
    assert loaded.by_claim("paid_amount") == {"visit:1": 100, "visit:2": 100, "visit:3": 90 + 100}
    assert (found(loaded, "repeated_claim_total"), found(loaded, "cost_at_two_levels")) == ((1, 70), (1, 70))
    by_payer = Loaded("omop", tables)
    assert by_payer.claims.filter(claim_id="visit:1")["paid_amount", "allowed_amount"].row(0) == (70 + 25, 100)


def levels(of_visit, of_details, of_events, named=True, **more):
    """Return one visit, with two details that have a procedure each."""
    amounts = {"Visit": [of_visit], "Visit Detail": of_details, "Procedure": of_events}
    return omop(
        *(
            cost(domain, n, amount, **(more if domain == "Visit" else {}))
            for domain, listed in amounts.items()
            for n, amount in enumerate(listed, 1)
            if amount
        ),
        visit_detail=[detail(1, 1), detail(2, 1)],
        procedure_occurrence=[event("procedure", n, f"9921{n}", of=1, in_detail=n if named else None) for n in (1, 2)],
    )


LEVELS = {
    "a visit and its events": ((100.1, [], [60.05, 40.05]), 100.1, 0),
    "a visit and its details": ((100, [60, 40], []), 100, 0),
    "all three": ((100, [60, 40], [60, 40]), 100, 0),
    "events that do not name their details": ((100, [70, 30], [60, 40], False), 100, 0),
    "one detail of two is a total": ((100, [60, 40], [60]), 100, 0),
    "a detail and an event that make up the visit": ((100, [50], [50], False), 100, 0),
    "a detail and another detail's event": ((None, [60], [None, 40]), 100, 0),
    "a cent apart": ((100.01, [], [60, 40]), 200.01, 100.01),
    "a detail that differs from its event": ((None, [60, 40], [60, 15]), 60 + 40 + 15, 40),
}


@pytest.mark.parametrize("name", LEVELS)
def test_a_cost_that_equals_its_parts_counts_once(name):
    arguments, paid, in_doubt = LEVELS[name]
    tables = levels(*arguments)
    loaded = Loaded("omop", tables)
    assert float(loaded.claims["paid_amount"].sum()) == paid
    assert found(loaded, "repeated_claim_total")[1] == pytest.approx(tables["cost"]["total_paid"].sum() - paid)
    assert found(loaded, "cost_at_two_levels")[1] == in_doubt


def test_a_total_keeps_its_codes_and_what_it_allows_even_if_its_row_is_there_twice():
    tables = levels(100, [], [60, 40], drg_source_value="470", revenue_code_source_value="0360", amount_allowed=130)
    loaded = Loaded("omop", tables | {"cost": pl.concat([tables["cost"], tables["cost"][:1]])})
    assert loaded.claims["paid_amount", "allowed_amount"].rows() == [(100, 130)]
    assert (set(loaded.codes_of("drg")), set(loaded.codes_of("revenue"))) == ({"470"}, {"0360"})


def test_the_costs_in_doubt_are_listed():
    rows, _ = checked(
        "omop", levels(75, [], [60, 40]), "select check_name, person_id, first_day, setting, amount from doubt"
    )
    assert rows == [("cost_at_two_levels", "1", day(0), "outpatient", 75)]


@pytest.mark.parametrize(("kind", "paid"), [(581458, 40), (9202, 40 + 40)])
def test_a_dispensed_drug_is_a_part_of_a_pharmacy_visit_and_not_of_an_office_visit(kind, paid):
    drug = event("drug", 1, "55555000001", of=1)
    tables = omop(cost("Visit", 1, 40), cost("Drug", 1, 40), visits=[visit(1, kind)], drug_exposure=[drug])
    assert Loaded("omop", tables).claims["paid_amount"].sum() == paid


@pytest.mark.parametrize(("kind", "value"), [("drug", "55555000001"), ("procedure", "93458")])
@pytest.mark.parametrize(
    ("concepts", "amounts", "paid"),
    [((7, 8), (90, 90), 90), ((7, 8), (60, 30), 90), ((7, 7), (90, 90), 180), ((7, 8, 7, 8), (90,) * 4, 180)],
)
def test_a_code_that_maps_to_two_concepts_is_paid_once(kind, value, concepts, amounts, paid):
    rows = [event(kind, n, value, of=1, concept=each) for n, each in enumerate(concepts)]
    table = {"drug": "drug_exposure", "procedure": "procedure_occurrence"}[kind]
    loaded = Loaded("omop", omop(*(cost(kind, n, each) for n, each in enumerate(amounts)), **{table: rows}))
    assert (loaded.claims["paid_amount"].sum(), found(loaded, "repeated_claim_total")[1]) == (paid, sum(amounts) - paid)


@pytest.mark.parametrize(
    ("kind", "values", "on", "count"),
    [
        ("condition", ["4019", "V5869", "E8490"], 0, 0),
        ("condition", ["I10", "E119"], 400, 0),
        ("condition", ["I10", "E119", "E785"], 0, 2),
        ("procedure", ["99213", "3722", "G0008"], 0, 0),
        ("procedure", ["99213", "1402"], 400, 1),
        ("measurement", ["80053", "79029"], 0, 1),
        ("observation", ["Z7901", "G8427"], 400, 1),
    ],
)
def test_only_a_guess_that_could_be_wrong_is_counted(kind, values, on, count):
    table = {"condition": "condition_occurrence", "procedure": "procedure_occurrence"}.get(kind, kind)
    rows = [event(kind, n, value, on=on, source=900 + n) for n, value in enumerate(values)]
    assert found(Loaded("omop", omop(**{table: rows})), "source_concept_unknown")[0] == count


# CCW


def ccw_with(claim_table, lines, apart):
    """Return one paid claim with these lines, in its own file or in one apart."""
    members = ccw()["beneficiary"]
    keys = {"BENE_ID": members["BENE_ID"][0], "CLM_ID": "c", "CLM_THRU_DT": day(0)}
    header = keys | {"CLM_FROM_DT": day(0), "CLM_PMT_AMT": 500, "ICD_DGNS_CD1": "4019"}
    line_table = {"outpatient": "outpatient_revenue", "carrier": "carrier_line"}[claim_table]
    tables = {claim_table: [header], line_table: [keys | line for line in lines]}
    return {"beneficiary": members} | frames(**tables if apart else {claim_table: [header | line for line in lines]})


@pytest.mark.parametrize("apart", [False, True])
@pytest.mark.parametrize("names", [("REV_CNTR_TOT_CHRG_AMT", "REV_CNTR_NCVRD_CHRG_AMT"), ("REV_CHRG", "REV_NCVR")])
def test_a_revenue_line_that_is_wholly_non_covered_adds_no_codes(names, apart):
    lines = {"denied": (80, 80, 0), "bundled": (80, 0, 0), "partly": (80, 30, 0), "free": (0, 0, 0), "paid": (9, 9, 5)}
    rows = [
        {"CLM_LINE_NUM": n, "HCPCS_CD": f"J100{n}", "REV_CNTR": f"025{n}", "IDENDC": f"5555500000{n}"}
        | dict(zip((*names, "REVPMT"), amounts, strict=True))
        for n, amounts in enumerate(lines.values(), 1)
    ]
    loaded = Loaded("ccw", ccw_with("outpatient", rows, apart))
    for system in ("hcpcs", "revenue", "ndc"):
        assert [code[-1] for code in loaded.codes_of(system)] == [*"2345"]
    assert (set(loaded.codes_of("icd9dx")), loaded.by_claim("paid_amount")) == ({"4019"}, {"c": 500})
    assert found(loaded, "code_skipped")[0] == 1


@pytest.mark.parametrize("apart", [False, True])
def test_a_reprocessed_carrier_line_that_is_allowed_nothing_adds_no_codes(apart):
    lines = [("R", 0), ("S", 0), ("R", 20), ("S", None), ("A", 0)]
    rows = [
        {"LINE_NUM": n, "HCPCS_CD": f"9921{n}", "PRCNGIND": indicator, "LALOWCHG": allowed}
        for n, (indicator, allowed) in enumerate(lines, 1)
    ]
    assert Loaded("ccw", ccw_with("carrier", rows, apart)).codes_of("hcpcs") == ["99213", "99214", "99215"]


# Tuva


def member(name, source="a", born=-20_000, sex="female", died=None):
    span = {"enrollment_start_date": day(-900), "enrollment_end_date": day(900), "death_date": day(died)}
    return {"person_id": name, "data_source": source, "birth_date": day(born), "gender": sex, **span}


def bill(number, name="p", source=None, kind="institutional", paid=10, **days):
    keys = {"person_id": name, "data_source": source, "claim_id": str(number), "claim_line_number": 1}
    facts = {"claim_type": kind, "bill_type_code": "111", "paid_amount": paid, "diagnosis_code_1": "4019"}
    return keys | facts | {f"{column}_date": day(each) for column, each in days.items()}


def test_a_stay_with_no_dates_of_its_claim_runs_from_admission_to_discharge():
    bills = [
        bill(1, admission=10, discharge=14),
        bill(2, admission=20),
        bill(3, discharge=34),
        bill(4, claim_start=40, admission=40, discharge=44),
        bill(5, kind="professional", claim_start=41, admission=40, discharge=44),
        bill(6, kind="undetermined", claim_start=50, discharge=45),
    ]
    claims = Loaded("tuva", frames(eligibility=[member("p")], medical_claim=bills)).claims.sort("claim_id")
    spans = [(10, 14), (20, 20), (34, 34), (40, 44), (41, 41), (50, 50)]
    assert claims["start_date", "end_date"].rows() == [(day(start), day(end)) for start, end in spans]
    assert claims["setting"].to_list() == [*["inpatient"] * 4, "professional", "inpatient"]


def two_sources():
    members = [
        *(member("same", "a", sex="F"), member("same", "b"), member("same", "c", born=None, sex="unknown")),
        *(member("born", "a"), member("born", "b", born=-9_000, died=500), member("born", "c")),
        *(member("sex", "a"), member("sex", "b", sex="male")),
    ]
    bills = [
        bill(1, name, source, paid=paid, claim_start=5)
        for name in ("same", "born", "sex")
        for source, paid in (("a", 1), ("b", 20), ("c", 300))
    ]
    fill = {"person_id": "sex", "data_source": "b", "claim_id": "f", "claim_line_number": 1, "paid_amount": 4_000}
    fills = [fill | {"dispensing_date": day(5), "ndc_code": "55555000001"}]
    return frames(eligibility=members, medical_claim=bills, pharmacy_claim=fills)


def test_an_id_is_several_people_where_its_data_sources_disagree_on_who_it_is():
    loaded = Loaded("tuva", two_sources())
    paid = dict(loaded.claims.group_by("person_id").agg(pl.col("paid_amount").sum()).rows())
    assert paid == {"same": 1 + 20 + 300, "a:born": 1 + 300, "b:born": 20, "a:sex": 1, "b:sex": 20 + 4_000}
    assert loaded.people.drop_nulls("death_date")["person_id"].to_list() == ["b:born"]
    assert set(loaded.codes["person_id"]) == set(paid)
    assert (found(loaded, "shared_person_id")[0], found(loaded, "row_without_person")) == (2, (1, 300))


# DE-SynPUF


def test_desynpuf_states_its_totals_where_it_has_their_columns():
    months = dict.fromkeys(("BENE_HI_CVRAGE_TOT_MONS", "BENE_SMI_CVRAGE_TOT_MONS"), 12)
    person = months | {"BENE_HMO_CVRAGE_TOT_MONS": 0, "BENE_BIRTH_DT": day(-30_000), "BENE_DEATH_DT": None}
    people = [
        person | {"DESYNPUF_ID": name, "BENE_SEX_IDENT_CD": 1, "MEDREIMB_IP": stays, "MEDREIMB_CAR": 0}
        for name, stays in (("p", 3_000), ("p", 3_000), ("q", 500))
    ]
    fill = {"DESYNPUF_ID": "p", "PDE_ID": 1, "SRVC_DT": day(-2_400), "PROD_SRVC_ID": "55555000001"}
    tables = frames(
        DE1_0_2008_Beneficiary_Summary=people,
        Prescription_Drug_Events=[fill | {"PTNT_PAY_AMT": 0, "TOT_RX_CST_AMT": 10}],
    )
    rows, _ = checked("desynpuf", tables, "select key, value from tally where name = 'stated total' order by key")
    assert rows == [("carrier", 0), ("inpatient", 3_000 + 500)]
