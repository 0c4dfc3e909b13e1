"""Read all the data as a draft describes them, and give the figures by which their owner would know them."""

import tomllib
from dataclasses import dataclass
from datetime import date
from functools import partial

import polars as pl

from claims_ce.flow.pipeline import checked_source, findings_of_everyone
from claims_ce.ingest.sources.damage import naming_damage
from claims_ce.ingest.sources.inventory import Inventory
from claims_ce.ingest.sources.opening import take_inventory
from claims_ce.ingest.workspace import workspace
from claims_ce.study import load_study
from claims_ce.support import findings
from claims_ce.support.display import Section
from claims_ce.validate.gate import LIMIT
from claims_ce.validate.ingested import everyone_in_scope

_PEOPLE = """select (select count(*) from person) as people, (select count(death_date) from person) as deaths,
        count(distinct person_id) as covered, min(start_date) as "from",
        if(count(end_date) < count(*), 'open', max(end_date)::varchar) as "to"
    from enrollment"""
_CODES = "select system, sum(rows)::bigint as codes from code_spelling group by system order by system"
_CLAIMS = """select
        coalesce(claim.setting::varchar, 'all') as setting, count(*) as claims,
        count(distinct person) as people, sum(paid_amount)::double as paid,
        min(start_date) as "from", max(start_date) as "to"
    from claim group by rollup (claim.setting)"""


@dataclass(frozen=True)
class Summary:
    sections: list[Section]
    last_day: date | None  # the start of the last claim
    repeats_totals: bool  # whether the lines of claims seem to repeat their totals


def summarise(location: dict[str, str], drafted: str, fetched: Inventory | None) -> Summary:
    """Return what a run would read. `drafted` is the text that follows the location under [source]."""
    source = location | tomllib.loads(f"[source]\n{drafted}")["source"]
    study = load_study({"name": "draft", "source": source}, source_only=True)
    with workspace(study) as work, naming_damage(inventory := fetched or take_inventory(work, study)):
        checked = checked_source(work, study, inventory)
        with checked.scratch():
            everyone_in_scope(work, with_codes=False)
            totals = partial(work.frame, _CLAIMS)
            by_batch = checked.for_each_batch("check everyone", totals, with_lines=False, with_ids=False)
            quality = findings_of_everyone(checked, study)
        people, codes = work.frame(_PEOPLE), work.frame(_CODES)
    claims = (
        pl.concat(by_batch)
        .group_by("setting")
        .agg(pl.col("claims", "people", "paid").sum(), pl.col("from").min(), pl.col("to").max())
        .sort(pl.col("setting") == "all", "setting")
    )
    could_stop = pl.col("in_doubt").fill_null(0) > LIMIT
    sections: list[Section] = [
        ("People and coverage. Do you recognise these figures?", people),
        ("Claims", claims.with_columns(pl.col("paid").map_elements("{:,.2f}".format, pl.String).str.pad_start(12))),
        ("Codes", codes),
        ("These could stop a study", findings.warnings(quality.filter(could_stop))),
        ("Warnings", findings.warnings(quality.filter(~could_stop))),
    ]
    return Summary(sections, claims["to"][-1], "lines_repeat_totals" in quality["check_name"])
