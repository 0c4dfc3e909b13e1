-- A span that starts inside earlier supply moves to the day after it. Its start is the latest, over the fills up to
-- this one, of that fill's day plus the days' supply of the fills from that one until this one.
create or replace table span as
with stocked as (
    select *, end_day - day + 1 as days, sum(end_day - day + 1) over so_far - days as days_before
    from span
    window so_far as (partition by person order by day, end_day, occurrence rows unbounded preceding)
),

moved as (
    select *, (days_before + max(day - days_before) over (partition by person order by days_before))::integer as start
    from stocked
)

select person, given_occurrence, given_day, occurrence, start as day, start + days - 1 as end_day from moved;
