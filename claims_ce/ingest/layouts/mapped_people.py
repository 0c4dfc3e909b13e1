"""The SQL of a mapping's people and their coverage."""

from claims_ce.ingest.layouts.mapped_table import MappedTable
from claims_ce.ingest.layouts.tables import column_key
from claims_ce.ingest.layouts.translations import is_among
from claims_ce.study.source import EnrollmentMap, PersonMap
from claims_ce.support.database import identifier

YES, NO = ("1", "Y", "YES", "T", "TRUE"), ("0", "N", "NO", "F", "FALSE", "")


def person_sql(table: MappedTable, mapping: PersonMap, deaths: MappedTable | None) -> str:
    person = table.get("person_id", "id")
    others = "".join(
        f", {table.read(given, 'own', name)} as {identifier(column_key(name))}"
        for name, given in mapping.columns.items()
    )
    people = f"""select origin, {person} as person_id, {_birth(table, mapping, person)} as birth_date,
            {table.get("sex", "text", True)} as sex, {table.get("death_date", "death", True)} as death_date {others}
        from raw.person"""
    count = "insert into finding select 'birth_date_imputed', 'person', count(*), null from raw.person;"
    count *= bool(mapping.birth_year or mapping.age)
    if deaths is None:
        return f"{count} create view layout.person as {people}"
    # A death is one more row of its person, so deaths that disagree are settled as any other rows are.
    return f"""{count} create view mapped_person as {people};
        create view mapped_death as
        select origin, {deaths.get("person_id", "id")} as person_id, {deaths.get("death_date", "death")} as death_date
        from raw.death;
        create view layout.person as
        from mapped_person
        union all by name
        select mapped_death.*, person.* exclude (origin, person_id, death_date)
        from mapped_death
        join (select distinct on (person_id) * from mapped_person order by person_id, origin) as person
            using (person_id);
        insert into finding select 'row_without_person', 'death', count(*), null
        from mapped_death anti join mapped_person using (person_id)"""


def _birth(table: MappedTable, mapping: PersonMap, person: str) -> str:
    if mapping.birth_year:
        return f"try(make_date({table.get('birth_year', 'integer')}, 7, 1))"
    if not mapping.age:
        return table.get("birth_date", "birth")
    age = table.get("age", "integer")
    day = table.get("age_on", "date") if mapping.age_on else f"make_date({table.get('age_in', 'integer')}, 12, 31)"
    # Each row allows a year of birth dates. This is the middle of what a person's rows allow together.
    latest = f"try({day} - to_years({age}))::date"
    last, first = (f"{end}({latest}) over (partition by {person})" for end in ("min", "max"))
    return f"({last} - (({last} - {first} + 366) // 2)::integer)"


def enrollment_sql(table: MappedTable, mapping: EnrollmentMap) -> str:
    covered, flag, rows, count = (
        table.marks(mapping.covered) if mapping.covered else "true",
        "true",
        "raw.enrollment",
        "",
    )
    is_unclear = "false"
    if mapping.flags:
        flags = ", ".join(f"{table.column(name, 'text')}" for name in mapping.flags)
        rows = (
            f"(select *, unnest([{flags}]) as flag, unnest(range({len(mapping.flags)})) as later from raw.enrollment)"
        )
        flag = is_among("flag", mapping.covered_as or YES)
        if not mapping.covered_as:
            is_unclear, count = f"not {is_among('flag', (*YES, *NO))}", _UNCLEAR_FLAGS
    if mapping.month or mapping.year:
        if mapping.year:
            number = table.get("month", "integer") if mapping.month else "1"
            month = f"try(make_date({table.get('year', 'integer')}, {number}, 1))"
        else:
            month = f"date_trunc('month', {table.get('month', 'month')})"
        start = f"({month} + to_months({'later::integer' if mapping.flags else 0}))::date"
        end = f"last_day({start})" if mapping.month or mapping.flags else f"last_day({start} + interval 11 month)"
    else:
        start, end = table.get("start_date", "date"), table.get("end_date", "date")
        if mapping.start_date and mapping.end_date and not (mapping.start_date.column or mapping.end_date.column):
            count = _ASSUMED
    drug = table.marks(mapping.drug_coverage) if mapping.drug_coverage else "null::boolean"
    return f"""create view layout.enrollment as
        select origin, {table.get("person_id", "id")} as person_id, {start} as start_date, {end} as end_date,
            if({covered} and {flag}, null, 'not_covered') as set_aside,
            [{table.get("plan", "text", True)}] as plans, {drug} as drug, {is_unclear} as is_unclear
        from {rows};
        {count} create view layout.benefit as from layout.enrollment"""


_UNCLEAR_FLAGS = """insert into doubt by name
    select 'unknown_flag' as check_name, 'enrollment' as table_name, 'people' as kind, person_id,
        start_date as first_day, end_date as last_day
    from layout.enrollment where is_unclear;
    insert into finding select 'unknown_flag', 'enrollment', count(*), null
    from doubt where check_name = 'unknown_flag';"""
_ASSUMED = """insert into finding
    select 'coverage_assumed', 'enrollment', count(distinct person_id), null from layout.enrollment;"""


def assumed_enrollment_sql(mapping: EnrollmentMap) -> str:
    assert mapping.assume
    return f"""create view layout.enrollment as
        select min(origin) as origin, person_id, date '{mapping.assume[0]}' as start_date,
            date '{mapping.assume[1]}' as end_date
        from layout.person group by person_id;
        {_ASSUMED}"""
