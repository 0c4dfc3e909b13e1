-- One tally per finding of an earlier `ingest` that still bears on its tables. They are kept apart from this run's own
-- findings, whose rows and money must add up.
insert into tally
with read as (
    select table_name, rows as rows_read, amount as amount_read from earlier_finding where check_name = 'rows_read'
),

claims as (select sum(rows_read) as all_rows, sum(amount_read) as all_money from read where amount_read is not null)

select
    'carried',
    to_json({
        check_name: ($names::varchar[])[list_position($old_names::varchar[], check_name)], table_name: table_name,
        rows: rows, amount: amount::varchar,
        share: greatest(rows / greatest(coalesce(rows_read, all_rows), 1), abs(amount / nullif(all_money, 0)))
    })::varchar,
    1
from earlier_finding
left join read using (table_name)
cross join claims
where list_contains($old_names::varchar[], check_name)
union all
select 'ingested before', '', 1;
