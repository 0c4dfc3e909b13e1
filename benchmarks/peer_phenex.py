"""The cohort of peers.py in PhenEx. It runs in an environment of its own, and prints its seconds last."""

import sys
import time

import ibis
from phenex import AgePhenotype, Codelist, CodelistPhenotype, Cohort, DeathPhenotype, TimeRangePhenotype
from phenex.derived_tables import CombineOverlappingPeriods
from phenex.filters import GreaterThan, GreaterThanOrEqualTo, LessThanOrEqualTo, RelativeTimeRangeFilter, ValueFilter
from phenex.ibis_connect import DuckDBConnector
from phenex.tables import CodeTable, PhenexObservationPeriodTable, PhenexPersonTable


class People(PhenexPersonTable):
    DEFAULT_MAPPING = {name: name for name in ("PERSON_ID", "DATE_OF_BIRTH", "DATE_OF_DEATH")}  # noqa: RUF012


class Spans(PhenexObservationPeriodTable):
    DEFAULT_MAPPING = {name: name for name in ("PERSON_ID", "START_DATE", "END_DATE")}  # noqa: RUF012


def codes(lines: ibis.Table, column: str) -> CodeTable:
    return CodeTable(lines.select(PERSON_ID="person_id", EVENT_DATE="start_date", CODE=column))


def cohort(folder: str, out: str) -> None:
    # With a connector PhenEx stores each step. Without one it works them out again and again, and takes far longer.
    connector = DuckDBConnector(DUCKDB_SOURCE_DATABASE=":memory:", DUCKDB_DEST_DATABASE=":memory:")
    connection = connector.dest_connection
    person, spans, lines = (
        connection.read_parquet(f"{folder}/{name}.parquet") for name in ("person", "enrollment", "claim")
    )
    people = person.select(PERSON_ID="person_id", DATE_OF_BIRTH="birth_date", DATE_OF_DEATH="death_date")
    tables = {
        "PERSON": People(people),
        "SPANS": Spans(spans.select(PERSON_ID="person_id", START_DATE="start_date", END_DATE="end_date")),
        "PROCEDURE": codes(lines, "px1"),
        "DIAGNOSIS": codes(lines, "dx1"),
    }
    year_before = RelativeTimeRangeFilter(min_days=GreaterThan(0), max_days=LessThanOrEqualTo(365))
    cancer = Codelist([f"C78{digit}" for digit in range(10)], "cancer", use_code_type=False)
    built = Cohort(
        name="surgery",
        entry_criterion=CodelistPhenotype("PROCEDURE", Codelist(["0210093"], "surgery", use_code_type=False)),
        derived_tables=[CombineOverlappingPeriods(name="COVERAGE", domain="SPANS")],
        inclusions=[
            AgePhenotype("old_enough", ValueFilter(min_value=GreaterThanOrEqualTo(65))),
            TimeRangePhenotype(
                "covered", "COVERAGE", relative_time_range=RelativeTimeRangeFilter(GreaterThanOrEqualTo(365))
            ),
        ],
        exclusions=[
            CodelistPhenotype("DIAGNOSIS", cancer, relative_time_range=year_before),
            DeathPhenotype(name="dead", relative_time_range=RelativeTimeRangeFilter(GreaterThan(0))),
        ],
    )
    built.execute(tables, con=connector, overwrite=True, n_threads=1)
    # PhenEx has no cost, so that is added with Ibis, on which it is built.
    index = built.index_table.select("PERSON_ID", index_date="EVENT_DATE")
    coverage = built.subset_tables_index["COVERAGE"].table.select("PERSON_ID", "START_DATE", "END_DATE")
    members = index.join(people, "PERSON_ID").join(coverage, "PERSON_ID")
    members = members.filter(members.index_date.between(members.START_DATE, members.END_DATE))
    last_day = ibis.least(
        members.END_DATE, members.DATE_OF_DEATH, (members.index_date + ibis.interval(days=364)).cast("date")
    )
    members = members.select("index_date", member="PERSON_ID", last_day=last_day)
    claims = lines.filter(lines.setting != "inpatient")
    paid = members.left_join(
        claims, [members.member == claims.person_id, claims.start_date.between(members.index_date, members.last_day)]
    )
    paid.group_by(id=paid.member).aggregate(cost=paid.paid_amount.sum().fill_null(0).cast("float64")).to_parquet(out)


if __name__ == "__main__":
    started = time.perf_counter()
    cohort(*sys.argv[1:])
    print(time.perf_counter() - started)
