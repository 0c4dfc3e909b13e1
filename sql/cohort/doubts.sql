-- One row of `arm_doubt` per check, kind and arm: how much of the arm is in doubt inside the study's windows. A row with
-- no check has the whole of its kind, and one with no arm counts all entries, since a doubt may have kept some out.
create table entry_window as
select
    entry, entry.person, entry.person_id, arm, entry.index_day, entry.index_date,
    entry.index_date - $lookback_days::integer as first_day,
    least(entry.index_date + ($time_zero + $horizon_days - 1)::integer, $data_end) as last_day,
    entry.index_date + $earliest_day::integer as first_cost_day,
    entry.index_date + ($time_zero + observed_days - 1)::integer as last_cost_day,
    died and follow_up_days <= $horizon_days as died
from entry
left join member using (entry)
left join admitted using (entry);

create table cost_setting as
select distinct unnest(settings)::varchar as setting from rule where kind = 'cost' and purpose = 'outcome' and capped;

-- One row per entry and service that lets them in, or could set their arm, within a year of the treatment window.
create table deciding_event as
select
    entry, claim, setting, day - index_day as day, end_day > day as lasts,
    not list_contains($index::integer[], event) as is_treatment
from event
join entry using (person)
where (list_contains($index::integer[], event) and day = index_day)
    or (event in (select event from rule_event where rule < $treatments)
        and day - index_day between $treatment_start - 366 and $treatment_end + 366);

-- These counts by day show whether codes are missing, and whether the members' own claims thin out.
insert into tally
select 'deciding services', concat_ws('|', day, setting, code_set), count(distinct (person, claim))
from claim_code
join matched_spelling using (spelling)
join (select distinct event, code_set from pattern where list_contains($entering_sets::integer[], event)) using (event)
group by all
union all
select 'claims of members', (index_date + day)::varchar, count(*)
from dated_claim
join entry_window using (entry)
where day > $time_zero and index_date + day <= last_cost_day
group by all;

create macro straddles(first_day, last_day, day) as first_day < day and last_day >= day;

insert into entry_doubt by name
with own as (
    select
        doubt.* exclude (person_id, first_day, last_day), own.*,
        coalesce(doubt.first_day, date '0001-01-01') as earliest, coalesce(doubt.last_day, date '9999-12-31') as latest
    from doubt
    join entry_window as own using (person_id)
),

costing as (from own where arm is not null and (setting is null or setting in (from cost_setting)))

select check_name, entry, kind, 1 as size
from own where kind in ('people', 'deaths') and earliest <= last_day and latest >= first_day
union all by name
select check_name, entry, kind, table_name, setting, if(kind = 'claims', claims, abs(amount)) as size
from costing
where kind in ('dollars', 'claims') and earliest <= last_cost_day and latest >= first_cost_day
    and not (kind = 'claims' and $allowed and amount is not null)
union all by name
select check_name, entry, 'dollars' as kind, table_name, abs(amount) as size
from costing
where kind = 'dates' and (straddles(earliest, latest, first_cost_day) or straddles(earliest, latest, last_cost_day + 1))
union all by name
select check_name, entry, 'people' as kind, 1 as size
from own
join deciding_event using (entry, claim)
where kind = 'dates' and earliest < latest and (
    not is_treatment
    or straddles(earliest, latest, index_date + $treatment_start::integer)
    or straddles(earliest, latest, index_date + $treatment_end::integer + 1)
);

insert into entry_doubt (check_name, entry)
select 'missing_days_supply', entry
from entry_window
join unsupplied using (person)
where day between day_number(first_day) and day_number(last_day)
union all
select 'washout_exceeds_coverage', entry
from member
anti join merged_spans('indexed_span', $max_gap_days) as span
    on span.person_id = member.person and span.start_date <= index_date - $washout_days::integer
        and span.end_date >= index_date
where $washout_days > $baseline_days
-- It is not known whose dates could not be read. They can matter only to those whose deciding service spans days.
union all
select 'unreadable_value', entry from deciding_event where lasts and setting <> 'inpatient';

insert into finding select check_name, key_path, count(distinct person), null from open_span group by all;

insert into entry_doubt (check_name, entry)
select check_name, entry
from entry_window
join open_span using (person)
where day between day_number(first_day) and day_number(last_day);

-- An undecided span of an index event may have kept its person out altogether.
insert into arm_doubt
select check_name, null, 'people', null, null, count(distinct person)
from open_span
anti join entry using (person)
where list_contains($index::integer[], event) and day between day_number($first_day::date) and day_number($last_day::date)
group by check_name;

insert into arm_doubt
with of_entries as (
    select distinct check_name, kind, entry from entry_doubt where kind in ('people', 'deaths')
    union all
    select null, 'people', entry from entry
    union all
    select null, 'deaths', entry from entry_window where died
),

of_claims as (
    select arm, setting::varchar as setting, count(*)::double as claims, sum(abs(amount))::double as dollars
    from dated_claim
    join entry_window using (entry)
    where index_date + day between first_cost_day and last_cost_day and setting::varchar in (from cost_setting)
    group by all
)

select check_name, null, kind, arm, null, count(*) from of_entries join admitted using (entry) group by all
union all
select check_name, null, 'people', null, null, count(distinct entry) from of_entries group by all
union all
select check_name, table_name, kind, arm, setting, sum(size)
from entry_doubt
join admitted using (entry)
where kind in ('dollars', 'claims')
group by all
union all
select null, null, kind, arm, setting, size from (unpivot of_claims on claims, dollars into name kind value size);
