-- One row per payment that two claim tables have, by person, day and amount, under other claim ids.
create view payment as
select person, start_date, setting, paid_amount, table_name
from line
anti join copied_claim using (person, claim)
join file on file.file = file_of(origin)
where paid_amount <> 0;

create table shared_payment as
select person, start_date, paid_amount, min(setting) as setting, min(table_name) || ' and ' || max(table_name) as pair
from payment
group by person, start_date, paid_amount
having min(table_name) <> max(table_name);

insert into person_tally
select person, 'payments', table_name, count(*) from payment group by all
union all
select person, 'payments in both', pair, count(*) from shared_payment group by all;

insert into doubt by name
select
    'copied_claims' as check_name, pair as table_name, 'dollars' as kind, person_id, setting, paid_amount as amount,
    start_date as first_day, start_date as last_day
from shared_payment
join batch using (person);
