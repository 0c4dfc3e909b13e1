"""Write the SQL for a mapping's people and their coverage."""

from claims_ce.ingest.layouts.mapped_table import MappedTable, is_among
from claims_ce.ingest.layouts.tables import column_key
from claims_ce.study.source import EnrollmentMap, PersonMap
from claims_ce.support.database import identifier

YES, NO = ("1", "Y", "YES", "T", "TRUE"), ("0", "N", "NO", "F", "FALSE", "")
_IMPUTED_BIRTHS = "insert into finding select 'birth_date_imputed', 'person', count(*), null from raw.person;"
_UNCLEAR_FLAGS = """insert into doubt by name
    select 'unknown_flag' as check_name, 'enrollment' as table_name, 'people' as kind, person_id,
        start_date as first_day, end_date as last_day
    from layout.enrollment where is_unclear;
    insert into finding select 'unknown_flag', 'enrollment', count(*), null
    from doubt where check_name = 'unknown_flag';"""
_ASSUMED = """insert into finding
    select 'coverage_assumed', 'enrollment', count(distinct person_id), null from layout.enrollment;"""


def person_sql(table: MappedTable, mapping: PersonMap, deaths: MappedTable | None) -> str:
    person = table.value("person_id", "id")
    others = "".join(
        f", {table.read(given, 'own', name)} as {identifier(column_key(name))}"
        for name, given in mapping.columns.items()
    )
    people = f"""select origin, {person} as person_id, {_birth(table, mapping, person)} as birth_date,
            {table.value("sex", "text", optional=True)} as sex,
            {table.value("death_date", "death", optional=True)} as death_date {others}
        from raw.person"""
    finding = _IMPUTED_BIRTHS if mapping.birth_year or mapping.age else ""
    if deaths is None:
        return f"{finding} create view layout.person as {people}"
    # A death is one more row of its person, so deaths that disagree are settled as any other rows are.
    return f"""{finding} create view mapped_person as {people};
        create view mapped_death as
        select origin, {deaths.value("person_id", "id")} as person_id,
            {deaths.value("death_date", "death")} as death_date from raw.death;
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
    """Return SQL for the birth date, which is imputed if the data have only a year of birth or an age."""
    if mapping.birth_year:
        return f"try(make_date({table.value('birth_year', 'integer')}, 7, 1))"
    if not mapping.age:
        return table.value("birth_date", "birth")
    age = table.value("age", "integer")
    day = table.value("age_on", "date") if mapping.age_on else f"make_date({table.value('age_in', 'integer')}, 12, 31)"
    # Each row allows a year of birth dates. This is the middle of what a person's rows allow together.
    latest = f"try({day} - to_years({age}))::date"
    lowest, highest = (f"{end}({latest}) over (partition by {person})" for end in ("min", "max"))
    return f"({lowest} - (({lowest} - {highest} + 366) // 2)::integer)"


def enrollment_sql(table: MappedTable, mapping: EnrollmentMap) -> str:
    """Return the statements that create layout.enrollment, with one row per span, or per monthly flag."""
    covered = table.is_marked(mapping.covered) if mapping.covered else "true"
    rows, is_flagged, is_unclear, finding = "raw.enrollment", "true", "false", ""
    if mapping.flags:  # Each flag is for a month, which is `later` months after the row's.
        flags = ", ".join(table.column(name, "text") for name in mapping.flags)
        rows = f"(select *, unnest([{flags}]) as flag, unnest(range({len(mapping.flags)})) as later from {rows})"
        is_flagged = is_among("flag", mapping.covered_as or YES)
        if not mapping.covered_as:
            is_unclear, finding = f"not {is_among('flag', (*YES, *NO))}", _UNCLEAR_FLAGS
    if mapping.month or mapping.year:
        if mapping.year:
            number = table.value("month", "integer") if mapping.month else "1"
            month = f"try(make_date({table.value('year', 'integer')}, {number}, 1))"
        else:
            month = f"date_trunc('month', {table.value('month', 'month')})"
        start = f"({month} + to_months({'later::integer' if mapping.flags else 0}))::date"
        end = f"last_day({start})" if mapping.month or mapping.flags else f"last_day({start} + interval 11 month)"
    else:
        start, end = table.value("start_date", "date"), table.value("end_date", "date")
        if mapping.start_date and mapping.end_date and not (mapping.start_date.column or mapping.end_date.column):
            finding = _ASSUMED
    drug = table.is_marked(mapping.drug_coverage) if mapping.drug_coverage else "null::boolean"
    return f"""create view layout.enrollment as
        select origin, {table.value("person_id", "id")} as person_id, {start} as start_date, {end} as end_date,
            if({covered} and {is_flagged}, null, 'not_covered') as set_aside,
            [{table.value("plan", "text", optional=True)}] as plans, {drug} as drug, {is_unclear} as is_unclear
        from {rows};
        {finding} create view layout.benefit as from layout.enrollment"""


def assumed_enrollment_sql(mapping: EnrollmentMap) -> str:
    assert mapping.assume
    return f"""create view layout.enrollment as
        select min(origin) as origin, person_id, date '{mapping.assume[0]}' as start_date,
            date '{mapping.assume[1]}' as end_date
        from layout.person group by person_id;
        {_ASSUMED}"""
