"""How often the unedited draft of `claims-ce init` is right, on extracts with varied names, decoys and missing parts.

An extract is right if `claims-ce ingest` then gives its people, its covered days and its total to the cent.
"""

import argparse
import contextlib
import io
import random
import sqlite3
import tempfile
from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import duckdb
import polars as pl
import xlsxwriter
from harness import repeat, table

from claims_ce.cli import main

NAMES = {
    "people": "members patients beneficiaries demographics member_master persons enrollees mbr_dim patient_info",
    "spans": "enrollment eligibility coverage member_elig enrolment_periods elig_spans plan_history membership",
    "medical": "claims medical medical_claims claim_lines med_clm encounters services paid_claims",
    "fills": "rx pharmacy pharmacy_claims drug_claims rx_fills prescriptions",
    "person": "member_id patient_id bene_id mbr_id person_key pat_id enrolid member_number patid individual_id",
    "birth": "dob birth_date date_of_birth birthdate bene_birth_dt mbr_dob brth_dt",
    "sex": "sex gender gender_cd sex_code gndr",
    "death": "death_date dod date_of_death deathdate deceased_date dth_dt",
    "span": "start_date:end_date eff_date:term_date coverage_start:coverage_end elig_from:elig_to eligeff:eligend "
    "enroll_begin_dt:enroll_end_dt effective_date:termination_date from_date:thru_date",
    "month": "year_month yrmo elig_month coverage_month member_month month",
    "claim": "claim_id claim_no clm_id claim_number icn claim_key encounter_id clmid",
    "line": "line_no line_num claim_line line_number seq clm_ln",
    "days": "from_date:thru_date service_date:service_end_date svc_from_dt:svc_to_dt dos:dos_end start_date:end_date "
    "clm_from_dt:clm_thru_dt first_dos:last_dos date_of_service:discharge_date incurred_date:end_dt",
    "fill": "fill_date dispense_date service_date fill_dt date_filled",
    "paid": "paid_amount plan_paid paid amt_paid net_pay clm_pmt_amt claim_amt_reimbursed payment insurer_paid "
    "paid_amt net_paid_amount reimbursement payer_amount",
    "allowed": "allowed_amount allowed amt_allowed alwd_amt eligible_amount approved_amt",
    "charge": "billed_amount charge total_charges submitted_amt amt_billed",
    "share": "deductible_amt_paid copay patient_paid member_paid_amt coinsurance oop_amount patient_pay copay_paid",
    "paperwork": "paid_date processed_date received_dt adjudication_date check_date load_date",
    "dx": "dx{} diag_{} diagnosis_code_{} icd_dx{} icd10_{} dgns_cd{}",
    "hcpcs": "cpt cpt_code hcpcs proc_code procedure_code hcpcs_cd",
    "type": "claim_type setting service_category clm_type place_of_service",
    "status": "status claim_status line_status adjudication_status pay_status",
}
STATUSES = [
    ("Paid", "Denied", "Reversed"),
    ("P", "D", "R"),
    ("APPROVED", "REJECTED", "VOID"),
    ("paid", "denied", "reversal"),
]
TYPES = [("IP", "OP", "PROF"), ("INP", "OUT", "CAR"), ("Inpatient", "Outpatient", "Professional"), ("I", "O", "P")]
DATE_FORMS = ["%Y-%m-%d", "%Y-%m-%d", "%m/%d/%Y", "%Y%m%d", "%d%b%Y", "%d/%m/%Y", "%Y-%m-%d 00:00:00"]
FIRST, LAST = date(2020, 1, 1), date(2021, 12, 31)
Row = dict[str, Any]


@dataclass(frozen=True)
class Truth:
    people: int
    days: int
    cents: int


def month_start(number: int) -> date:
    return date(2020 + number // 12, number % 12 + 1, 1)


class Extract:
    def __init__(self, seed: int) -> None:
        self.rng = rng = random.Random(seed)
        self.tables: dict[str, list[Row]] = {}
        self.names = {role: rng.choice(options.split()) for role, options in NAMES.items()}
        form = rng.choice(["M{:05}", "{}", "{:08}", "P-{}-A"])
        self.months = {form.format(n + 1): self._months() for n in range(rng.randrange(25, 150))}
        self.cents = 0
        self._people()
        self._enrolment()
        self._medical()
        if self.chance(0.5):
            self._fills()
        self._decoys()

    def chance(self, share: float) -> bool:
        return self.rng.random() < share

    def _months(self) -> list[int]:
        first = self.rng.choice([0, 0, self.rng.randrange(12)])
        months = list(range(first, self.rng.choice([24, 24, self.rng.randrange(first + 4, 25)])))
        return [each for each in months if each not in (14, 15)] if self.chance(0.15) else months

    def _day(self, who: str) -> date:
        return month_start(self.rng.choice(self.months[who])) + timedelta(self.rng.randrange(24))

    def truth(self) -> Truth:
        days = sum((month_start(n + 1) - month_start(n)).days for each in self.months.values() for n in each)
        return Truth(len(self.months), days, self.cents)

    def _people(self) -> None:
        rng, names, rows = self.rng, self.names, []
        birth = rng.choices(["date", "year", "age"], [8, 1, 1])[0]
        has = {part: self.chance(share) for part, share in {"sex": 0.9, "death": 0.55, "family": 0.3}.items()}
        for number, (who, months) in enumerate(self.months.items()):
            born = date(1940, 1, 1) + timedelta(rng.randrange(20_000))
            row: Row = {"subscriber_id": list(self.months)[number // 3 * 3]} if has["family"] else {}
            row[names["person"]] = who
            row |= {"date": {names["birth"]: born}, "year": {"birth_year": born.year}}.get(
                birth, {"age_2020": 2020 - born.year}
            )
            row |= {names["sex"]: rng.choice("FM")} if has["sex"] else {}
            if has["death"]:
                row[names["death"]] = month_start(months[-1] + 1) - timedelta(1) if self.chance(0.1) else None
            rows.append(row | {"region": rng.choice(["north", "south"]), "pcp_id": rng.randrange(1, 30)})
        self.tables[names["people"]] = rows

    def _enrolment(self) -> None:
        rng, names, rows = self.rng, self.names, []
        form = rng.choices(["spans", "months", "apart", "flags", "none"], [52, 20, 10, 15, 3])[0]
        person = rng.choice([names["person"]] * 3 + ["member_id"])
        (start, end), yes, no = names["span"].split(":"), *rng.choice(["10", "YN"])
        flags = rng.choice([[f"m{n + 1}" for n in range(12)], [f"elig_{month_start(n):%b}".lower() for n in range(12)]])
        has_dental, has_flag = self.chance(0.2), self.chance(0.3)
        for who, months in self.months.items():
            key = {person: who}
            if form == "spans":
                for first in (each for each in months if each - 1 not in months):
                    last = next(each for each in range(first, 25) if each not in months)
                    span = {start: month_start(first), end: month_start(last) - timedelta(1)}
                    rows.append(key | span | {"coverage_type": "Medical"} if has_dental else key | span)
                rows += [key | {start: FIRST, end: LAST, "coverage_type": "Dental"}] * has_dental
            elif form == "flags":
                for year in (0, 1):
                    marks = {name: yes if 12 * year + n in months else no for n, name in enumerate(flags)}
                    rows.append(key | {"year": 2020 + year} | marks)
            elif form != "none":
                for n in range(24) if has_flag else months:
                    day = month_start(n)
                    when = (
                        {names["month"]: f"{day:%Y%m}"} if form == "months" else {"year": day.year, "month": day.month}
                    )
                    rows.append(key | when | ({"eligible": yes if n in months else no} if has_flag else {}))
        if rows:
            self.tables[names["spans"]] = rows

    def _money(self, columns: list[str]) -> tuple[int, Row]:
        rng = self.rng
        paid, share = int(rng.lognormvariate(9.5, 1)) + 100, rng.choice([0, 1_000, 2_500, rng.randrange(9_000)])
        values = {
            "paid": paid,
            "share": share,
            "allowed": paid + share,
            "charge": int((paid + share) * rng.uniform(1, 3)),
        }
        return paid, {self.names[role]: values[role] / 100 for role in columns}

    def _money_columns(self) -> list[str]:
        columns = ["paid", *(role for role in ("share", "allowed", "charge") if self.chance(0.55))]
        return self.rng.sample(columns, len(columns))

    def _medical(self) -> None:
        rng, names, rows = self.rng, self.names, []
        form = rng.choices(["claims", "lines", "header", "no id", "two tables"], [35, 30, 10, 12, 13])[0]
        statuses = rng.choice(STATUSES) if self.chance(0.45) and form != "two tables" else None
        undoing = rng.choice(["none", "alone", "negative", "positive"]) if statuses and form == "claims" else "none"
        columns, types, (start, end) = self._money_columns(), rng.choice(TYPES), names["days"].split(":")
        types = ("21", "22", "11") if names["type"] == "place_of_service" else types
        has = {part: self.chance(0.6) for part in ("end", "paperwork", "type", "provider", "line")}
        headers, prefix = [], rng.choice(["C", "", "2020"])
        for who in self.months:
            for _ in range(rng.randrange(9)):
                day, kind = self._day(who), rng.choices(range(3), [1, 3, 6])[0]
                claim: Row = {} if form == "no id" else {names["claim"]: f"{prefix}{len(headers) + 1}"}
                claim |= {"provider_id": rng.randrange(1, 25)} if has["provider"] else {}
                claim |= {names["person"]: who}
                claim |= {names["paperwork"]: day + timedelta(rng.randrange(5, 60))} if has["paperwork"] else {}
                claim |= {start: day} | ({end: day + timedelta(3 * (kind == 0))} if has["end"] else {})
                claim |= {names["type"]: types[kind]} if has["type"] else {}
                codes = [rng.choice(["E119", "I10", "C541", "J45909"]), rng.choice(["N184", None])]
                claim |= {names["dx"].format(n): code for n, code in enumerate(codes, 1)}
                count = 1 if form in ("claims", "no id") else rng.choice([1, 2, 2, 3])
                lines = [self._money(columns) for _ in range(count)]
                total = {name: round(sum(money[name] for _, money in lines), 2) for name in lines[0][1]}
                state = rng.choices(range(3), [86, 8, 6 * (undoing != "none")])[0] if statuses else 0
                self.cents += sum(paid for paid, _ in lines) * (state == 0)
                headers.append(claim | total)
                for number, (_, money) in enumerate(lines, 1):
                    row = {names["claim"]: claim[names["claim"]]} if form == "two tables" else dict(claim)
                    row |= {names["line"]: number} if form not in ("claims", "no id") and has["line"] else {}
                    row |= {names["hcpcs"]: ["99213", "77412", "J9045"][(number + len(headers)) % 3]}
                    row |= total if form == "header" else money
                    if state == 2 and undoing != "alone":
                        rows.append(row | {names["status"]: statuses[0]})  # type: ignore[index]
                        row |= {name: -value for name, value in money.items() if undoing == "negative"}
                    rows.append(row | ({names["status"]: statuses[state]} if statuses else {}))
        if form == "two tables":
            kept = [{name: value for name, value in row.items() if name not in total} for row in headers]
            self.tables |= {"claim_header": kept if self.chance(0.4) else headers, "claim_detail": rows}
            return
        if self.chance(0.25):
            for year in (2020, 2021):
                self.tables[f"{names['medical']}_{year}"] = [row for row in rows if row[start].year == year]
        else:
            self.tables[names["medical"]] = rows
        if self.chance(0.3):
            name = rng.choice(["claims_backup", "clean/claims_for_report", "analysis_file", f"{names['medical']}_copy"])
            self.tables[name] = rows if self.chance(0.6) else [row for row in rows if row[start].year == 2021]

    def _fills(self) -> None:
        rng, names, columns, rows = self.rng, self.names, self._money_columns(), []
        key = rng.choice(["rx_claim_id", names["claim"], "rx_number", None])
        for who in self.months:
            for _ in range(rng.randrange(5)):
                paid, money = self._money(columns)
                self.cents += paid
                row = {key: len(rows) + 1} if key else {}
                row |= {
                    names["person"]: who,
                    names["fill"]: self._day(who),
                    "ndc": rng.choice(["00093005801", "00002143380"]),
                }
                rows.append(row | {"days_supply": rng.choice([30, 90]), "quantity": 30} | money)
        self.tables[names["fills"]] = rows

    def _decoys(self) -> None:
        rng, person = self.rng, self.names["person"]

        def about(who: str) -> dict[str, Row]:
            day = self._day(who)
            return {
                "care_episodes": {"episode_start": day, "episode_end": day + timedelta(20)},
                "address_history": {"zip": "02139", "start_date": date(2015, 1, 1), "end_date": date(2030, 1, 1)},
                "authorizations": {
                    "auth_id": who,
                    "start_date": day,
                    "end_date": LAST,
                    "cpt": "77412",
                    "approved_amount": 9.5,
                },
                "premiums": {"due_date": day, "premium_paid": 412.5},
                "member_summary": {"year": 2020, "total_paid": rng.randrange(10**6) / 100},
                "lab_results": {"result_date": day, "loinc": "4548-4", "value": rng.randrange(50, 99) / 10},
                "survey": {"dob": date(1950, 1, 1), "smoker": rng.choice("YN")},
            }

        for name in about(next(iter(self.months))):
            if self.chance(0.25):
                some = [who for who in self.months if name == "address_history" or self.chance(0.6)]
                self.tables[name] = [{person: who} | about(who)[name] for who in some]
        if self.chance(0.3):
            doctor = {"gender": "F", "birth_date": date(1970, 5, 17), "start_date": FIRST, "end_date": LAST}
            self.tables["providers"] = [{"provider_id": n} | doctor for n in range(1, 30)]

    def write(self, folder: Path) -> Path:
        rng = self.rng
        container = rng.choices(["csv", "txt", "parquet", "xlsx", "sqlite"], [55, 10, 15, 10, 10])[0]
        style = rng.choice(
            [
                str,
                str,
                str.upper,
                lambda name: name.title().replace("_", ""),
                lambda name: name.title().replace("_", " "),
            ]
        )
        form, has_signs = rng.choice(DATE_FORMS), self.chance(0.15)
        for name, rows in self.tables.items():
            frame = pl.DataFrame(rows, infer_schema_length=None).rename(style)
            frame = frame.with_columns(pl.col(pl.Null).cast(pl.String)).sample(fraction=1, shuffle=True, seed=0)
            file = folder / f"{name}.{container}"
            file.parent.mkdir(parents=True, exist_ok=True)
            if container == "parquet":
                frame.write_parquet(file)
            elif container == "xlsx":
                with xlsxwriter.Workbook(file) as book:
                    frame.write_excel(book)
            elif container == "sqlite":
                with contextlib.closing(sqlite3.connect(folder / "extract.db")) as connection, connection:
                    frame.with_columns(pl.col(pl.Date).cast(pl.String)).to_pandas().to_sql(
                        file.stem, connection, index=False
                    )
            else:
                frame = frame.with_columns(pl.col(pl.Date).dt.strftime(form))
                if has_signs:
                    frame = frame.with_columns(pl.col(pl.Float64).map_elements("${:,.2f}".format, pl.String))
                frame.write_csv(file, separator="," if container == "csv" else "|")
        return folder


def outcome(seed: int, keep: Path | None = None) -> str:
    """Right, stopped, or wrong."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, extract = keep / str(seed) if keep else Path(scratch), Extract(seed)
        data, db = extract.write(folder / "data"), str(folder / "ingested.duckdb")
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            if main(["init", str(folder), "--from", str(data)]) or main(
                ["ingest", str(folder / "study.toml"), "--db", db]
            ):
                return "stopped"
        with duckdb.connect(db) as connection:
            days = """select distinct person_id, unnest(generate_series(start_date, end_date, interval 1 day))
                from claims.enrollment"""
            [found] = connection.execute(
                f"""select (select count(*) from claims.person), (select count(*) from ({days})),
                (select sum(paid_amount) * 100 from claims.claim)"""
            ).fetchall()
    return "right" if Truth(*found) == extract.truth() else "wrong"


def _shifted(first: int, keep: Path | None, seed: int) -> str:
    return outcome(first + seed, keep)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=2_000, help="the first seed")
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--keep", type=Path, help="a folder in which the extracts and their drafts stay")
    options = parser.parse_args()
    outcomes = repeat(partial(_shifted, options.first, options.keep), options.count)
    counts = Counter(outcomes)
    seeds = {
        kind: [options.first + n for n, each in enumerate(outcomes) if each == kind] for kind in ("stopped", "wrong")
    }
    table(["outcome", "extracts", "seeds"], [[kind, counts[kind], seeds.get(kind, "")] for kind in ("right", *seeds)])
