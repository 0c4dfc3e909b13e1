-- One tally per person and pair of claim tables: the payments that both have, by day and amount.
insert into person_tally
with payments as (
    select person, start_date, paid_amount, table_name
    from line
    join file on file.file = file_of(origin)
    where paid_amount <> 0
),

shared as (
    select person, min(table_name) || ' and ' || max(table_name) as pair
    from payments
    group by person, start_date, paid_amount
    having min(table_name) <> max(table_name)
)

select person, 'payments', table_name, count(*) from payments group by all
union all
select person, 'payments in both', pair, count(*) from shared group by all;
