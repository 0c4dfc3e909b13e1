-- One row per claim of a batch that seems to have been sent twice, and per claim whose amount is a placeholder.
-- A file that repeats claims of another under new ids has all of a person's claims of some quarter twice.
create table resent_claim as
with twice as (
    select person, claim, file, start_date, paid_amount, min(file) over same < file as is_resent
    from claim
    where paid_amount > 0
        and (select count(distinct file) > count(distinct table_name) from file semi join file_total using (file))
    window same as (partition by person, start_date, end_date, setting, paid_amount)
)

select person, claim, file, paid_amount
from twice
semi join (select person from twice where is_resent) using (person)
window quarter as (partition by person, file, date_trunc('quarter', start_date))
qualify bool_and(is_resent) over quarter and count(*) over quarter > 1;

create table placeholder_claim as
from claim
semi join (
    from kept_line where paid_amount >= 999999 and regexp_full_match(paid_amount::varchar, '9+\.(00|99)00')
) using (person, claim);

insert into person_finding
select person, 'copied_claims', file, count(*), sum(paid_amount) from resent_claim group by all
union all
select person, 'placeholder_amount', file, count(*), sum(paid_amount) from placeholder_claim group by all;
