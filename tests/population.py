"""One simulated population, and the ways to write it in each layout and container.

It holds only what every layout can express: coverage in whole calendar years, ICD-9, and one procedure a claim.
"""

import bz2
import gzip
import lzma
import sqlite3
import zipfile
from contextlib import closing
from datetime import date, timedelta
from functools import cache

import duckdb
import numpy as np
import polars as pl
import pyreadstat
import xlsxwriter
from polars import col, lit
from sas import write_sas

STUDY = {
    "name": "test",
    "codes": {
        "surgery": {"icd9px": ["00.66"]},
        "drug": {"ndc": ["00093005801"]},
        "scan": {"hcpcs": ["70450"]},
        "hiv": {"icd9dx": ["042"]},
        "diabetes": {"icd9dx": ["250*"]},
    },
    "cohort": {"index": ["surgery"], "baseline_days": 120, "min_age": 66, "exclude": [{"codes": "hiv"}]},
    "treatment": {"codes": ["drug"], "window": [0, 30], "reference": "none"},
    "covariates": {
        "age": {"kind": "age"},
        "sex": {"kind": "column"},
        "charlson": {"kind": "charlson"},
        "diabetes": {"kind": "flag", "codes": "diabetes", "position": 1},
        "scans": {"kind": "count", "codes": "scan", "setting": "professional"},
    },
    "follow_up": {"horizon_days": 500, "data_end": date(2010, 12, 31)},
    "analysis": {"wtp": [0, 50_000, 100_000], "bootstrap": 30, "jobs": 1},
    # Its claims gather round the index dates, and go on after death.
    "accept": {"claims_run_out": True, "death_contradicted": True},
}
KEYS = ["person_id", "claim_id"]


@cache
def tables(size=300):
    """People, their covered years, and claims with their codes side by side."""
    rng, people, years, claims = np.random.default_rng(1), [], [], []
    for number in range(size):
        who, index = str(7_000_001 + number), date(2008, 3, 1) + timedelta(int(rng.integers(700)))
        death = index + timedelta(int(rng.exponential(700)) + 1)
        death = death if death.year <= 2010 else None
        people.append((who, date(1930, 1, 1) + timedelta(int(rng.integers(5_000))), "FM"[number % 2], death))
        years += [(who, year) for year in range(2008, 1 + (death.year if death else 2010)) if rng.random() < 0.92]
        events = [(0, "inpatient", "41401", None, "0066", None, None)]
        events += [(int(rng.integers(40)), "pharmacy", None, None, None, None, "00093005801")] * (number % 3 > 0)
        for _ in range(8):
            first, second = rng.choice(
                ["25000", "4280", "496", "4019", "V5869", "042"], 2, False, [0.2, 0.2, 0.2, 0.2, 0.19, 0.01]
            )
            setting, service = rng.choice(["outpatient", "professional"]), rng.choice(["70450", "99213"])
            events.append((int(rng.integers(-150, 500)), setting, first, second, None, service, None))
        for offset, setting, *codes in events:
            start = index + timedelta(offset)
            end = start + timedelta(3 * (setting == "inpatient"))
            if start.year <= 2010:
                claims.append(
                    (who, str(10_000 + len(claims)), start, end, setting, round(rng.lognormal(6.5, 1), 2), *codes)
                )
    names = [*KEYS, "start_date", "end_date", "setting", "paid_amount", "dx1", "dx2", "px", "hcpcs", "ndc"]
    return (
        pl.DataFrame(people, ["person_id", "birth_date", "sex", "death_date"], orient="row", infer_schema_length=None),
        pl.DataFrame(years, ["person_id", "year"], orient="row").with_columns(
            start_date=pl.date("year", 1, 1), end_date=pl.date("year", 12, 31)
        ),
        pl.DataFrame(claims, names, orient="row"),
    )


def canonical(size=300):
    people, years, claims = tables(size)
    systems = {"dx1": "icd9dx", "dx2": "icd9dx", "px": "icd9px", "hcpcs": "hcpcs", "ndc": "ndc"}
    codes = [
        claims.select(*KEYS, system=lit(system), code=name, position=1 + (name == "dx2"))
        for name, system in systems.items()
    ]
    return {
        "person": people,
        "enrollment": years.drop("year"),
        "claim": claims.drop(*systems),
        "claim_code": pl.concat(codes).drop_nulls(),
    }


def _series(name, count, *first, empty=pl.String):
    return {name.format(n + 1): first[n] if n < len(first) else lit(None, empty) for n in range(count)}


def _every_year():
    people, years, _ = tables()
    grid = people.join(pl.DataFrame({"year": [2008, 2009, 2010]}), how="cross").join(
        years, on=["person_id", "year"], how="left"
    )
    return grid.with_columns(covered=col("start_date").is_not_null(), sex=col("sex").replace({"M": "1", "F": "2"}))


def _two_lines(claims):
    """Each claim's amount split over two lines; `paid_amount` keeps its total."""
    return pl.concat(
        [
            claims.with_columns(line=1, part=lit(1.0)),
            claims.with_columns(line=2, part=(col("paid_amount") - 1).round(2)),
        ]
    )


def desynpuf():
    claims = tables()[2]
    header = {"DESYNPUF_ID": "person_id", "CLM_ID": "claim_id", "CLM_FROM_DT": "start_date", "CLM_THRU_DT": "end_date"}
    institutional = header | {"SEGMENT": 1, "CLM_PMT_AMT": "paid_amount", "HCPCS_CD_1": "hcpcs"}
    institutional |= _series("ICD9_DGNS_CD_{}", 10, "dx1", "dx2") | _series("ICD9_PRCDR_CD_{}", 6, "px")
    stay = {"CLM_PMT_AMT": (col("paid_amount") - 6).round(2), "CLM_PASS_THRU_PER_DIEM_AMT": 2, "CLM_UTLZTN_DAY_CNT": 3}
    carrier = (
        header
        | _series("ICD9_DGNS_CD_{}", 8, "dx1", "dx2")
        | _series("LINE_ICD9_DGNS_CD_{}", 13)
        | _series("HCPCS_CD_{}", 13, "hcpcs")
    )
    carrier |= _series("LINE_NCH_PMT_AMT_{}", 13, "paid_amount", 50, empty=int) | _series(
        "LINE_ALOWD_CHRG_AMT_{}", 13, empty=int
    )
    carrier |= _series("LINE_PRCSG_IND_CD_{}", 13, lit("A"), lit("N"))
    drug = {
        "DESYNPUF_ID": "person_id",
        "PDE_ID": "claim_id",
        "SRVC_DT": "start_date",
        "PROD_SRVC_ID": "ndc",
        "PTNT_PAY_AMT": 10,
    }
    files = {
        f"DE1_0_{year}_Beneficiary_Summary_File_Sample_1": rows.select(
            DESYNPUF_ID="person_id",
            BENE_BIRTH_DT="birth_date",
            BENE_DEATH_DT="death_date",
            BENE_SEX_IDENT_CD="sex",
            BENE_HI_CVRAGE_TOT_MONS=12,
            BENE_SMI_CVRAGE_TOT_MONS=12,
            BENE_HMO_CVRAGE_TOT_MONS=12 - 12 * col("covered"),
        )
        for (year,), rows in _every_year().group_by("year")
    }
    for name, setting, columns in (
        ("Inpatient_Claims", "inpatient", institutional | stay),
        ("Outpatient_Claims", "outpatient", institutional),
        ("Carrier_Claims", "professional", carrier),
        ("Prescription_Drug_Events", "pharmacy", drug | {"TOT_RX_CST_AMT": (col("paid_amount") + 10).round(2)}),
    ):
        files[f"DE1_0_2008_to_2010_{name}_Sample_1"] = claims.filter(setting=setting).select(**columns)
    return files


def tuva():
    people, years, claims = tables()
    lines = _two_lines(claims).with_columns(claim_line_number="line", paid_amount="part")
    keys = [*KEYS, "claim_line_number", "paid_amount"]
    return {
        "eligibility": years.join(people, on="person_id").select(
            "person_id",
            "birth_date",
            "death_date",
            gender=col("sex").replace({"F": "female", "M": "male"}),
            enrollment_start_date="start_date",
            enrollment_end_date="end_date",
        ),
        "medical_claim": lines.filter(col("setting") != "pharmacy").select(
            *keys,
            claim_start_date="start_date",
            claim_end_date="end_date",
            hcpcs_code="hcpcs",
            claim_type=col("setting").replace({"inpatient": "institutional", "outpatient": "institutional"}),
            bill_type_code=col("setting").replace_strict({"inpatient": "111", "outpatient": "0131"}, default=None),
            diagnosis_code_type=lit("icd-9-cm"),
            diagnosis_code_1="dx1",
            diagnosis_code_2="dx2",
            procedure_code_1="px",
        ),
        "pharmacy_claim": lines.filter(setting="pharmacy").select(*keys, dispensing_date="start_date", ndc_code="ndc"),
    }


def ccw():
    claims = tables()[2]
    entitled = pl.when("covered").then(lit("3")).otherwise(lit("1"))
    files = {
        "beneficiary": _every_year().select(
            BENE_ID="person_id",
            RFRNC_YR="year",
            BENE_BIRTH_DT="birth_date",
            DEATH_DT="death_date",
            BENE_SEX_IDENT_CD="sex",
            **_series("MDCR_ENTLMT_BUYIN_{}_IND", 12, *[entitled] * 12),
            **_series("HMO_{}_IND", 12, *[lit("0")] * 12),
        ),
        "pde": claims.filter(setting="pharmacy").select(
            BENE_ID="person_id",
            PDE_ID="claim_id",
            SRVC_DT="start_date",
            PROD_SRVC_ID="ndc",
            CVRD_D_PLAN_PD_AMT="paid_amount",
            TOT_RX_CST_AMT="paid_amount",
        ),
    }
    lines = _two_lines(claims).with_columns(FINAL_ACTION=lit("F"))
    lines = pl.concat([lines, lines.head(50).with_columns(FINAL_ACTION=lit("N"), claim_id="9" + col("claim_id"))])
    for name, setting, line in (
        ("inpatient", "inpatient", "CLM_LINE_NUM"),
        ("outpatient", "outpatient", "CLM_LINE_NUM"),
        ("carrier", "professional", "LINE_NUM"),
    ):
        files[name] = lines.filter(setting=setting).select(
            "FINAL_ACTION",
            col("line").alias(line),
            BENE_ID="person_id",
            CLM_ID="claim_id",
            CLM_FROM_DT="start_date",
            CLM_THRU_DT="end_date",
            CLM_PMT_AMT="paid_amount",
            ICD_DGNS_CD1="dx1",
            ICD_DGNS_CD2="dx2",
            ICD_PRCDR_CD1="px",
            HCPCS_CD="hcpcs",
        )
    return files


def omop():
    people, years, claims = tables()
    person, event = col("person_id").cast(int), col("claim_id").cast(int)
    visits, born = claims.filter(col("setting") != "pharmacy"), col("birth_date").dt
    conditions = pl.concat(visits.with_columns(code=name, at=at) for at, name in enumerate(("dx1", "dx2"))).drop_nulls(
        "code"
    )
    return {
        "person": people.select(
            person,
            gender_concept_id=col("sex").replace_strict({"M": 8507, "F": 8532}),
            year_of_birth=born.year(),
            month_of_birth=born.month(),
            day_of_birth=born.day(),
        ),
        "death": people.select(person, "death_date").drop_nulls(),
        "observation_period": years.select(
            person, observation_period_start_date="start_date", observation_period_end_date="end_date"
        ),
        "visit_occurrence": visits.select(
            person,
            visit_occurrence_id=event,
            visit_start_date="start_date",
            visit_end_date="end_date",
            visit_concept_id=col("setting").replace_strict(
                {"inpatient": 9201, "outpatient": 9202, "professional": 581477}
            ),
        ),
        "condition_occurrence": conditions.select(
            person,
            condition_occurrence_id=2 * event + col("at"),
            visit_occurrence_id=event,
            condition_concept_id=0,
            condition_start_date="start_date",
            condition_status_concept_id=32902 + 6 * col("at"),
            condition_source_value="code",
            condition_source_concept_id=5 * col("at"),
        ),
        "procedure_occurrence": visits.select(
            person,
            procedure_occurrence_id=event,
            visit_occurrence_id=event,
            procedure_concept_id=0,
            procedure_date="start_date",
            procedure_source_value=pl.coalesce("px", "hcpcs"),
        ),
        "drug_exposure": claims.filter(setting="pharmacy").select(
            person,
            drug_exposure_id=event,
            drug_concept_id=0,
            drug_exposure_start_date="start_date",
            drug_source_value="ndc",
        ),
        "cost": claims.select(
            cost_id=event,
            cost_event_id=event,
            total_paid="paid_amount",
            cost_domain_id=col("setting").replace_strict(
                {"pharmacy": "Drug", "inpatient": "Visit"}, default="Procedure"
            ),
        ),
        "concept": pl.DataFrame({"concept_id": [5, 6], "vocabulary_id": ["ICD9CM", "NDC"]}),
    }


def mapped():
    """A commercial-style extract: member-months, claim lines with wide codes, and denied lines."""
    people, years, claims = tables()
    lines = _two_lines(claims.filter(col("setting") != "pharmacy")).with_columns(status=lit("P"))
    lines = pl.concat([lines, lines.head(40).with_columns(line=3, status=lit("D"), dx1=lit("042"))])
    months = years.join(pl.DataFrame({"month": range(1, 13)}), how="cross")
    return {
        "members": people.select(member_id="person_id", dob="birth_date", gender="sex", date_of_death="death_date"),
        "member_months": months.select(member_id="person_id", year_month=col("year") * 100 + col("month")),
        "medical": lines.select(
            "dx1",
            "dx2",
            "status",
            member_id="person_id",
            claim_no="claim_id",
            line_no="line",
            from_date="start_date",
            thru_date="end_date",
            plan_paid="part",
            icd_proc1="px",
            cpt="hcpcs",
            icd_version=lit("9"),
            claim_type=col("setting").replace({"inpatient": "IP", "outpatient": "OP", "professional": "PROF"}),
        ),
        "rx": claims.filter(setting="pharmacy").select(
            "ndc", member_id="person_id", claim_no="claim_id", fill_date="start_date", plan_paid="paid_amount"
        ),
    }


_CLAIM = {"person_id": "member_id", "claim_id": "claim_no", "paid_amount": "plan_paid"}
MAPPING = {
    "person": {
        "from": "members",
        "person_id": "member_id",
        "birth_date": "dob",
        "sex": "gender",
        "death_date": "date_of_death",
    },
    "enrollment": {"from": "member_months", "person_id": "member_id", "month": "year_month"},
    "claim": [
        _CLAIM
        | {
            "from": "medical",
            "line": "line_no",
            "start_date": "from_date",
            "end_date": "thru_date",
            "setting": {"column": "claim_type", "values": {"IP": "inpatient", "OP": "outpatient", "*": "professional"}},
            "denied": {"column": "status", "values": ["D"]},
            "icd_version": "icd_version",
            "codes": {"dx": "dx1..dx2", "px": "icd_proc1", "hcpcs": "cpt"},
        },
        _CLAIM | {"from": "rx", "start_date": "fill_date", "setting": {"value": "pharmacy"}, "codes": {"ndc": "ndc"}},
    ],
}
LAYOUTS = {each.__name__: each for each in (canonical, desynpuf, tuva, ccw, omop, mapped)}


def source_of(layout, **keys):
    return {"layout": layout, **keys} | (MAPPING if layout == "mapped" else {})


def write_workbook(path, sheets, **options):
    """A sheet is a frame, or a list of rows. Dates are Excel's own."""
    with xlsxwriter.Workbook(path, {"default_date_format": "m/d/yy", **options}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name[:31])
            for number, row in enumerate([rows.columns, *rows.iter_rows()] if isinstance(rows, pl.DataFrame) else rows):
                sheet.write_row(number, 0, row)


def write_files(frames, folder, container):
    """Returns what source.path should be."""
    folder.mkdir(parents=True, exist_ok=True)
    if container == "workbook":
        write_workbook(folder / "claims.xlsx", frames)
        return str(folder / "claims.xlsx")
    for name, frame in frames.items():
        if container == "parquet":
            frame.write_parquet(folder / f"{name}.parquet")
        elif container == "partitioned":
            frame.with_columns(part=pl.int_range(pl.len()) % 3).write_parquet(folder / name, partition_by="part")
        elif container == "duckdb":
            with duckdb.connect(folder / "claims.duckdb") as connection:
                connection.register("frame", frame)
                connection.execute(f'create table "{name}" as from frame')
        elif container == "dta":
            pyreadstat.write_dta(frame, str(folder / f"{name}.dta"))
        elif container == "sas7bdat":
            write_sas(frame, folder / f"{name}.sas7bdat")
        elif container == "xlsx":
            write_workbook(folder / f"{name}.xlsx", {"Sheet1": frame})
        elif container == "sqlite":
            with closing(sqlite3.connect(folder / "claims.db")) as connection, connection:
                names = ", ".join(f'"{each}"' for each in frame.columns)
                connection.execute(f'create table "{name}" ({names})')
                rows = frame.with_columns(col(pl.Date).cast(str)).iter_rows()
                connection.executemany(f'insert into "{name}" values ({", ".join("?" * frame.width)})', rows)
        elif packer := {"csv.gz": gzip, "csv.bz2": bz2, "csv.xz": lzma}.get(container):
            (folder / f"{name}.{container}").write_bytes(packer.compress(frame.write_csv().encode()))
        elif container in ("zip", "one zip"):
            with zipfile.ZipFile(folder / f"{name if container == 'zip' else 'all'}.zip", "a") as archive:
                archive.writestr(f"{name}.csv", frame.write_csv())
        else:
            frame.write_csv(folder / f"{name}.{container}", separator={"csv": ",", "tsv": "\t", "txt": "|"}[container])
    return str(folder / {"duckdb": "claims.duckdb", "one zip": "all.zip", "sqlite": "claims.db"}.get(container, ""))
