-- Gives each fill of a batch that has no supply the commonest one of its code.
insert into tally values ('lacks a supply', '', 1);

create table supplied as
select spelling, days
from usual_supply
join code_spelling using (system, code)
semi join supply_spelling using (spelling);

insert into finding
select 'usual_days_supply', 'cohort', count(distinct (person, claim)), null
from claim_code
semi join supplied using (spelling)
where coalesce(days_supply, 0) < 1;

update claim_code set days_supply = days
from supplied where supplied.spelling = claim_code.spelling and coalesce(days_supply, 0) < 1;
