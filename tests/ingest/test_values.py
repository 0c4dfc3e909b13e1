"""A value that cannot be what its column says is repaired when the data decide how, and otherwise named."""

import re
from pathlib import Path

import polars as pl
import pyreadstat
import pytest
from small import FILES, STUDY, build, changed, is_right, said, write
from support import found, merged, write_study

import claims_ce as ce

CODES = "claim_code.csv"


@pytest.mark.parametrize(
    "written", ["77412.0", "77412-26", "77412 TC", '"99213,77412"', "99213-25|77412-26", "\"['99213', '77412']\""]
)
def test_a_code_is_found_however_it_is_written(written):
    cohort = build(changed(CODES, "101,b1,hcpcs,77412", f"101,b1,hcpcs,{written}"))
    assert is_right(cohort) and not cohort.warnings
    assert found(cohort, "code_repaired")[0] == 1


def charlson(*cells, **study):
    rows = "".join(f"10{n},b{n},{system},{code},1\n" for n, (system, code) in enumerate(cells, 1))
    cohort = build({CODES: FILES[CODES] + rows}, study)
    return [score - 2 for score in cohort.frame["charlson"]][: len(cells)], cohort  # Everyone has a cancer.


def test_a_dot_shows_where_a_zero_was():
    scores, cohort = charlson(("icd9dx", "41.04"), ("icd9dx", "410.4"), ("icd9dx", "4280.0"), ("icd9dx", "42.8"))
    assert scores == [0, 1, 1, 6]  # an infection, an infarction, heart failure and HIV
    assert found(cohort, "code_repaired")[0] == 3


def test_codes_in_a_list_keep_their_order():
    first = {"kind": "flag", "codes": "failure", "position": 1, "window": [0, 30]}
    study = merged(STUDY, codes={"failure": {"icd10dx": ["I509"]}}, covariates={"first": first})
    scores, cohort = charlson(("icd10dx", '"I50.9, N184"'), ("icd10dx", "R05;I509;N184"), **study)
    assert (scores, cohort.frame["first"].to_list()) == ([3, 3], [1, 0, 0, 0])


def test_wide_columns_are_repaired_alike():
    header, *rows = FILES["claim.csv"].splitlines()
    cells = ["R05|C54.1,", "c54.1,", "C541,", "C541,", "41.04,77412.0", ",77412-26", ",", ","]
    text = "".join(f"{row},{cell}\n" for row, cell in zip([header, *rows], ["dx,cpt", *cells], strict=True))
    claim = {"from": "claim", "codes": {"dx": "dx", "hcpcs": "cpt"}, "icd10_from": "2015-10-01"}
    tables = {"person": {"from": "person", "columns": {"stage": "stage"}}, "enrollment": {"from": "enrollment"}}
    cohort = build({"claim.csv": text, CODES: None}, layout="mapped", claim=claim, **tables)
    assert is_right(cohort)
    assert said(cohort).startswith("1 codes do not fit their system (icd10dx, most often like 99.99)")


@pytest.mark.parametrize(
    ("system", "code", "shape"),
    [("hcpcs", "0DTJ4ZZ", "9AAA9AA"), ("icd9dx", '"250,01"', "999,99"), ("icd9dx", "I509", "A999")],
)
def test_a_code_that_does_not_fit_is_named_by_its_shape(system, code, shape):
    assert f"({system}, most often like {shape})" in said(charlson((system, code))[1])


def test_patterns_are_repaired_or_named():
    codes = {"infection": {"icd9dx": ["41.04", "42", "I50*"]}, "cancer": {"icd10dx": ["C54*", "C54"]}}
    flag = {"kind": "flag", "codes": "infection", "window": [0, 30]}
    study = merged(STUDY, codes=codes | {"rt": {"hcpcs": ["77412.0"]}}, covariates={"infected": flag})
    _, cohort = charlson(("icd9dx", "04104"), ("icd9dx", "4104"), **study)
    assert is_right(cohort) and cohort.frame["infected"].to_list() == [1, 0, 0, 0]
    assert "do not fit their system, and match nothing (infection: icd9dx 42, I50*)" in said(cohort)


def test_sets_that_differ_in_case_are_named():
    Path("codes.csv").write_text(
        'code_set,system,code,note\nrt,hcpcs,77401,"5 cm\nrt,hcpcs,77412,deep"\nRT,hcpcs,77402,\n'
    )
    cohort = build(study={"codes": {"cancer": STUDY["codes"]["cancer"]}, "code_files": "codes.csv"})
    assert is_right(cohort) and "The code sets rt and RT are named alike" in said(cohort)


def test_check_lists_each_pattern_even_if_the_cohort_is_empty(cli, tmp_path):
    write({CODES: FILES[CODES] + "101,a1,hcpcs,77412,1\n"})
    study = merged(STUDY, source={"path": "data"}, codes={"rt": {"hcpcs": ["77412", "77413", "774*"]}})
    for cohort, code in (({}, 0), ({"min_age": 99}, 3)):
        out = cli("check", write_study(tmp_path / "study.toml", merged(study, cohort=cohort)), code=code).out
        listed = re.findall(r"rt +hcpcs +(\S+) +(\d) +(\d)", out)
        assert listed == [("77412", "3", "2"), ("77413", "0", "0"), ("774*", "3", "2")]


def test_ids_that_were_exported_as_floats():
    cohort = build({"claim.csv": re.sub(r"(?m)^(\d+)", r"\1.0", FILES["claim.csv"])})
    assert is_right(cohort) and found(cohort, "id_repaired")[0] == 8


def test_ids_with_suffixes_stay_whole():
    files = {name: text.replace("101,", "7.0,").replace("102,", "7.1,") for name, text in FILES.items()}
    assert build(files).frame["person_id"].to_list() == ["103", "104", "7.0", "7.1"]


def test_a_birth_after_a_claim():
    assert "2 claim rows start before their person's birth" in said(build(changed("person.csv", "1961", "2050")))
    short = re.sub(r"19(\d\d)-(\d\d)-(\d\d)", r"\2/\3/\1", FILES["person.csv"]).replace("/61", "/28")
    cohort = build({"person.csv": short}, two_digit_years_from=1930)
    assert cohort.frame["age"].to_list() == [69, 70, 90, 64] and "100 years older" in said(cohort)


def test_levels_are_merged():
    text = FILES["person.csv"].replace("F,,II\n", "F,,ii\n", 1).replace("01,I\n", "01,1\n").replace(",,I\n", ",,1.0\n")
    cohort = build({"person.csv": text})
    assert cohort.frame["stage"].to_list() == ["II", "1", "II", "1"] and "stage: 2 people" in said(cohort)


@pytest.mark.parametrize(
    ("labels", "levels"),
    [({0: "north", 1: "south", 2: "west"}, ["north", "west", "south", "west"]), ({2: "unknown"}, [0, 2, 1, 2])],
)
def test_stata_labels_make_a_category(labels, levels):
    write({"person.csv": None})
    people = pl.read_csv(FILES["person.csv"].encode()).with_columns(stage=pl.Series([0, 2, 1, 2]))
    pyreadstat.write_dta(people, "data/person.dta", variable_value_labels={"stage": labels})
    cohort = ce.build_cohort(STUDY | {"source": {"path": "data"}})
    assert cohort.frame["stage"].to_list() == levels
    assert ("labelled value" in said(cohort)) == (len(labels) == 1)
