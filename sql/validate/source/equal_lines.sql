-- One row per table of `unsure_table`: its facility claims of several paid lines, and those of them that have one
-- amount on every line. It counts the claims that start on every nth day that has any.
-- A course of therapy has one service on many days at one price, so it says nothing either way.
create or replace table equal_lines as
with days as (
    select start_date
    from (select distinct start_date from day_total)
    qualify row_number() over (order by start_date) % $nth_day = 0
),

claims as (
    select
        min(file_of(origin)) as file,
        min(paid_amount) = max(paid_amount) as is_equal,
        min(service) <> max(service) as services_differ,
        min(line_number(line)) <> max(line_number(line)) as lines_differ,
        min(coalesce(service_date, start_date)) <> max(coalesce(service_date, start_date)) as days_differ
    from usable_row
    semi join days using (start_date)
    where may_repeat_total and is_facility(setting)
        and paid_amount > 0 and not reversal and not sums_claim
        and file_of(origin) in (select file from file semi join unsure_table using (table_name))
    group by hash(sure_hash(person_id), sure_hash(claim_id), version)
),

counted as (
    select table_name, count(*) as claims, count_if(is_equal) as equal
    from claims
    join file using (file)
    where services_differ or (lines_differ and not days_differ)
    group by table_name
)

select table_name, coalesce(claims, 0) as claims, coalesce(equal, 0) as equal
from unsure_table
left join counted using (table_name);
