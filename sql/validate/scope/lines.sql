-- One row per claim row of the people in scope, with its dates settled. These views are read once, and their rows are
-- stored by batch. A claim is known by its person's number and the hash of its id.
create view scope_line as
with lines as (
    select
        *,
        end_date < date '2200-01-01' and end_date - start_date > 5 * 365 + 2 as lasts_years,
        -- Where a claim seems to last for years, one of its dates stands for "unknown", as 1900-01-01 and 2099-12-31 do.
        lasts_years and start_date <= date '1970-01-01' as false_start,
        if(false_start, coalesce(service_date, end_date), start_date) as first_day,
        last_day_of(first_day, if(lasts_years and not false_start, null, end_date), service_date, service_end) as last_day
    from all_claim
    join scope using (person_id)
)

select
    batch, person, sure_hash(claim_id) as claim, if(getvariable('with_ids'), claim_id, null) as claim_id, origin,
    if(getvariable('has_several_tables'), sure_hash(regexp_replace(claim_id, '^\d+:', '')), null) as id_in_table,
    line_number(line) as line, service_line, version, versions_of_lines,
    first_day as start_date, last_day as end_date, admission_date, service_date, service_end, own_dates,
    try_cast(setting as setting) as setting, paid_amount, allowed_amount, days_supply,
    if(getvariable('needs_service'), service, null) as service,
    repeats_total or (
        len(getvariable('repeating_files')) > 0 and list_contains(getvariable('repeating_files'), file_of(origin))
        and may_repeat_total and is_facility(setting)
    ) as repeats_total,
    repeats_total as total_is_stated, sums_claim, reversal,
    set_aside is not null as set_aside,
    case
        when lasts_years then 'claim_lasts_years'
        when no_start then 'missing_start_date'
        when coalesce(end_date >= date '2200-01-01', true) then 'missing_end_date'
    end as date_finding
from lines;

-- One row per code that stands in a row of its own, and per row that adds line amounts to a claim of another table.
create view scope_listed_code as
select
    batch, person, sure_hash(claim_id) as claim, origin, is_apart, spelling, position::integer + list_index as position,
    service_date, line_number(line) as named_line,
    if(getvariable('with_lines') and (line is not null or line_paid_amount is not null), line_of(line, origin), null)
        as line,
    line_paid_amount, line_allowed_amount, line_days_supply
from all_listed_code
join scope using (person_id)
join (select spelling, list_index, system, written as code from code_spelling) using (system, code)
where is_apart or spelling in (select spelling from wanted_spelling)
union all by name
select batch, person, sure_hash(claim_id) as claim, origin, true as is_apart, service_date
from all_attachment
join scope using (person_id);

-- One row per wanted code that stands in a column of its claim's row.
create view scope_column_code as
select
    batch, person, sure_hash(claim_id) as claim, origin, spelling, position + list_index as position,
    own_day(service_date) as service_date, if(getvariable('with_lines'), line, null) as line, shared
from cell_in_scope
join (select person, batch from scope) using (person)
join (
    select number, written, version, position, shared, spelling, list_index
    from layout.column_tally
    join wanted_spelling using (system, written)
) using (number, written, version);

-- One row per line whose money is a part of a total that its claim states. Lines with no dates matter only to the
-- cost of a code.
create view scope_part as
select
    batch, person, sure_hash(claim_id) as claim, origin, line_of(line, origin) as line, service_date, service_end,
    paid_amount, allowed_amount
from all_claim_part
join scope using (person_id)
where (service_date is not null or paid_amount is not null) and (getvariable('with_lines') or getvariable('any_dated_part'));
