"""Read all the data as a draft describes them, and give the figures by which their owner would know them."""

from dataclasses import dataclass
from datetime import date
from functools import partial

import polars as pl

from claims_ce.flow.pipeline import checked_source, findings_of_everyone
from claims_ce.ingest.sources.inventory import Inventory
from claims_ce.study import Study
from claims_ce.support import findings
from claims_ce.support.display import Section
from claims_ce.support.workspace import Workspace
from claims_ce.validate.gate import LIMIT
from claims_ce.validate.ingested import everyone_in_scope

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


def summarise(work: Workspace, study: Study, inventory: Inventory) -> Summary:
    checked = checked_source(work, study, inventory)
    with checked.scratch():
        everyone_in_scope(work, with_codes=False)
        by_batch = checked.for_each_batch(
            "check everyone", partial(work.frame, _CLAIMS), with_lines=False, with_ids=False
        )
        quality = findings_of_everyone(checked, study)
    people = work.frame(
        """select (select count(*) from person) as people, (select count(death_date) from person) as deaths,
            count(distinct person_id) as covered, min(start_date) as "from",
            if(count(end_date) < count(*), 'open', max(end_date)::varchar) as "to"
        from enrollment"""
    )
    claims = (
        pl.concat(by_batch)
        .group_by("setting")
        .agg(pl.col("claims", "people", "paid").sum(), pl.col("from").min(), pl.col("to").max())
        .sort(pl.col("setting") == "all", "setting")
    )
    codes = work.frame("select system, sum(rows)::bigint as codes from code_spelling group by system order by system")
    could_stop = pl.col("in_doubt").fill_null(0) > LIMIT
    sections: list[Section] = [
        ("People and coverage. Do you recognise these figures?", people),
        ("Claims", claims.with_columns(pl.col("paid").map_elements("{:,.2f}".format, pl.String).str.pad_start(12))),
        ("Codes", codes),
        ("These could stop a study", findings.warnings(quality.filter(could_stop))),
        ("Warnings", findings.warnings(quality.filter(~could_stop))),
    ]
    return Summary(sections, claims["to"][-1], "lines_repeat_totals" in quality["check_name"])
