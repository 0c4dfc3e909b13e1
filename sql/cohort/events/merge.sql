-- Spans with at most `gap_days` between them become one occurrence.
create or replace table span as
with ordered as (
    select *, max(end_day) over earlier as reached
    from span
    window earlier as (partition by person order by day range between unbounded preceding and 1 preceding)
),

started as (
    select *, max(if(day - reached - 1 <= $gap_days, null, day)) over (partition by person order by day) as start
    from ordered
),

merged as (select *, max(end_day) over (partition by person, start) as stop from started)

select person, given_occurrence, given_day, hash(start, stop) as occurrence, start as day, stop as end_day from merged;
