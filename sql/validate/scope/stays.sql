-- One row per interim or final bill that continues a stay: an inpatient claim that starts after its admission date,
-- within a year of it, where an earlier bill has that admission date too. The first bill then stands for the stay.
create table continuing_bill as
select
    person, claim, lines, end_date, paid_amount, allowed_amount, days_supply, adjusted,
    start_date > admission_date as starts_later,
    first_value(claim) over (partition by person, admission_date order by start_date, end_date desc, claim) as stay
from claim
where setting = 'inpatient' and start_date - admission_date <= 366
qualify starts_later and claim <> stay;

insert into person_finding
select person, 'interim_bill', file, count(*), sum(paid_amount)
from claim semi join continuing_bill using (person, claim)
group by all;

update claim
set
    end_date = greatest(claim.end_date, later.end_date),
    lines = claim.lines + later.lines,
    paid_amount = claim.paid_amount + later.paid_amount,
    allowed_amount = if(
        claim.allowed_amount is null and later.with_allowed = 0,
        null,
        coalesce(claim.allowed_amount, claim.paid_amount) + later.allowed_amount
    ),
    days_supply = greatest(claim.days_supply, later.days_supply),
    adjusted = claim.adjusted or later.adjusted
from (
    select
        person, stay, max(end_date) as end_date, sum(lines) as lines, sum(paid_amount) as paid_amount,
        sum(coalesce(allowed_amount, paid_amount)) as allowed_amount, count(allowed_amount) as with_allowed,
        max(days_supply) as days_supply, bool_or(adjusted) as adjusted
    from continuing_bill
    group by person, stay
) as later
where later.person = claim.person and later.stay = claim.claim;

delete from claim using continuing_bill as bill where bill.person = claim.person and bill.claim = claim.claim;
