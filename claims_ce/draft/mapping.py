"""Guesses a mapping from the names of tables and columns. What it cannot guess, it leaves as a TODO."""

import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import tomlkit

from claims_ce.ingest.containers import Part
from claims_ce.ingest.layouts import column_key
from claims_ce.support.database import Database, identifier

# Patterns for a column's name without its underscores, the likeliest first.
_DAY = "(date|dt|dat|day)"
_NAMES = {
    "person_id": [
        "(person|patient|member|bene|beneficiary|enrol|enrollee|pat|mbr|memb|indiv)(id|key|num|nbr|no|number)?"
    ],
    "birth_date": [f".*dob|.*birth{_DAY}?"],
    "birth_year": ["dobyr|yob|yrdob|birth(year|yr)|yearofbirth"],
    "sex": [".*(sex|gender|gdr)(cd|code)?"],
    "death_date": [f"dod|ymdod|.*death{_DAY}?|deceased{_DAY}"],
    "month": ["(member|elig|cov|coverage|enroll|enrollment)?(yyyymm|yearmonth|yrmo|month|mth|ym)"],
    "start_date": [
        f".*(start|begin|from|first|fst|eff|effective).*{_DAY}",
        ".*(start|begin|from|eff)",
        f"dos|(svc|service|srvc|fill|filled|dispense|dispensing|rx|admit|admission|adm|claim)?{_DAY}|dateofservice",
    ],
    "end_date": [
        f".*(end|thru|through|to|last|lst|term|termination|stop|discharge|disch){_DAY}",
        ".*(end|thru|through|term|stop)|(svc|service|dos|cov|elig)to",
    ],
    "claim_id": [
        "(claim|clm)(id|key|num|nbr|no|number)?|icn",
        ".*(claim|clm|rx|fill|pde|script)(id|key|num|nbr|no|number)",
    ],
    "line": ["(claim|clm)?(line|ln)(id|num|nbr|no|number|seq)?|clmseq"],
    "paid_amount": [
        "(plan|net|payer|total)?(paid|pay|payment|pmt)(amount|amt)?|(amount|amt)paid",
        f"(?!.*{_DAY}$).*paid.*",
    ],
    "days_supply": ["days?(supply|suply|supp?|ssply)(num|cnt|qty)?|supplydays"],
    "allowed_amount": [".*allow(ed)?.*"],
    "setting": ["setting|(claim|clm|service)(type|typ|category)(cd|code)?"],
    "place": ["(pos|placeof(service|svc)|stdplac)(cd|code)?"],
    "icd_version": [".*(icd|dx|diag|code)(ver|vrsn|version|flag|ind|indicator|type)(cd)?"],
    "status": ["(claim|clm|line|paid|pay)?(status|stat)(cd|code)?"],
    "system": ["(code)?(system|type)|vocabulary"],
    "code": ["code"],
    "position": ["position|pos|seq|rank"],
}
_CODES = {
    "dx": r"(p|principal|primary|icd)?(dx|diag|dgns|diagnosis)(cd|code)?",
    "px": r"(icd(proc|prcdr|px|procedure)|px|icdpcs)(cd|code)?",
    "hcpcs": r"(cpt|hcpcs|cpthcpcs|proc|procedure)(cd|code)?",
    "ndc": r"ndc(cd|code|num)?",
    "drg": r"(ms)?drg(cd|code)?",
    "revenue": r"(rev|revenue|rvnu)(cntr|center)?(cd|code)?",
}
_SETTINGS = {
    "inpatient": r"inp|^ip?$|\bip\b",
    "outpatient": r"outp|^op?$|\bop\b",
    "pharmacy": r"pharm|rx|drug",
    "professional": r"prof|phys|carrier|^p$|^pr$",
}
# CMS's place-of-service codes.
_PLACES = {
    **dict.fromkeys(("21", "51", "61"), "inpatient"),
    **dict.fromkeys(("19", "22", "23", "24"), "outpatient"),
    **dict.fromkeys(("01", "1"), "pharmacy"),
    "*": "professional",
}


@dataclass(frozen=True)
class Sighting:
    names: list[str]
    part: Part
    db: Database

    def find(self, key: str) -> str | None:
        matches = (name for pattern in _NAMES[key] for name in self.part.columns if re.fullmatch(pattern, _bare(name)))
        return next(matches, None)

    def values(self, column: str) -> list[str]:
        """Its values, if they are few enough to be categories and so name nobody."""
        text = f"upper(tidy({identifier(column)}::varchar))"
        rows = self.db.rows(
            f"select distinct {text} as value from {self.part.relation} where value is not null limit 31"
        )
        return sorted(row[0] for row in rows) if len(rows) <= 30 else []


def _bare(name: str) -> str:
    return column_key(name).replace("_", "")


def _setting_like(text: str) -> str:
    return next(
        (name for name, pattern in _SETTINGS.items() if re.search(pattern, text.lower().replace("_", " "))), "other"
    )


def draft_mapping(tables: list[Sighting]) -> tuple[str, list[str]]:
    """The TOML, and a note on each table that is left out."""
    keyed = [table for table in tables if table.find("person_id")]
    claims = [table for table in keyed if table.find("paid_amount")]
    others = [table for table in keyed if table not in claims]
    codes = [table for table in others if all(map(table.find, ("claim_id", "system", "code")))]
    people = [table for table in others if table.find("birth_date") or table.find("birth_year")][:1]
    covered = [
        table for table in others if not table.find("claim_id") and (table.find("month") or table.find("end_date"))
    ]
    covered = sorted(covered, key=lambda table: table in people)[:1]

    blocks = []
    for table in people:
        birth = "birth_date" if table.find("birth_date") else "birth_year"
        blocks.append(_block("[source.person]", table, [birth, "death_date"], ["sex"]) + _covariates(table))
    for table in covered:
        blocks.append(
            _block(
                "[source.enrollment]", table, ["start_date", "end_date"] if table.find("end_date") else ["month"], []
            )
        )
    for table in claims:
        block = _block(
            "[[source.claim]]",
            table,
            ["claim_id", "start_date", "paid_amount"],
            ["end_date", "allowed_amount", "line", "days_supply"],
        )
        blocks.append(block + _claim_details(table))
    blocks += [_block("[[source.claim_code]]", table, ["claim_id", "system", "code"], ["position"]) for table in codes]
    absent = [name for name, found in (("person", people), ("enrollment", covered), ("claim", claims)) if not found]
    blocks += [f"# TODO: no table looks like the {name} table. Add source.{name}.\n" for name in absent]
    unused = [name for table in tables if table not in (*people, *covered, *claims, *codes) for name in table.names]
    return "\n" + "\n".join(blocks), [f"{name} is not in the mapping." for name in unused]


def _line(key: str, value: Any, remark: str = "") -> str:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update(value)
        value = table
    return f"{key} = {tomlkit.item(value).as_string()}" + f"  # {remark}" * bool(remark) + "\n"


def _block(title: str, table: Sighting, required: list[str], optional: list[str]) -> str:
    lines = [f"{title}\n", _line("from", table.names)]
    for key in ("person_id", *required, *optional):
        if found := table.find(key):
            lines.append(_line(key, found))
        elif key in required:
            lines.append(f'# TODO: {key} = "the column that holds it"\n')
    return "".join(lines)


def _covariates(table: Sighting) -> str:
    """The person table's other columns that hold categories."""
    used = {table.find(key) for key in _NAMES}
    others = {column_key(name): name for name in table.part.columns if name not in used}
    free = [key for key in others if key.isidentifier() and key not in (*_NAMES, "origin", "as_of")]
    columns = {key: others[key] for key in free if len(table.values(others[key])) > 1}
    return _line("columns", columns, 'for covariates of kind "column"') if columns else ""


def _claim_details(table: Sighting) -> str:
    lines = []
    if table.find("line"):
        lines.append(_line("amounts", "line", 'or "header", if every line repeats its claim\'s total'))
    if (column := table.find("setting")) and (values := table.values(column)):
        translated = {value: value.lower() if value.lower() in _SETTINGS else _setting_like(value) for value in values}
        lines.append(_line("setting", {"column": column, "values": translated}, "check each"))
    elif column := table.find("place"):
        remark = "check: a doctor's bill for a hospital visit counts as the hospital's"
        lines.append(_line("setting", {"column": column, "values": _PLACES}, remark))
    else:
        lines.append(
            _line(
                "setting", {"value": _setting_like(table.names[0])}, "or inpatient, outpatient, professional, pharmacy"
            )
        )
    if column := table.find("status"):
        for key, pattern in (("denied", "D|DEN.*|REJ.*"), ("reversal", "REV.*|VOID.*")):
            if values := [value for value in table.values(column) if re.fullmatch(pattern, value)]:
                lines.append(_line(key, {"column": column, "values": values}, "check"))
    codes = defaultdict(list)
    for name in table.part.columns:
        for kind, pattern in _CODES.items():
            if series := re.fullmatch(pattern + r"(?P<place>\d*)", _bare(name)):
                codes[kind].append((int(series["place"] or 0), name))
    if codes:
        lines.append(_line("codes", {kind: [name for _, name in sorted(found)] for kind, found in codes.items()}))
    if {"dx", "px"} & set(codes):
        version = table.find("icd_version")
        lines.append(
            _line("icd_version", version) if version else "icd10_from = 2015-10-01  # the switch in the United States\n"
        )
    return "".join(lines)
