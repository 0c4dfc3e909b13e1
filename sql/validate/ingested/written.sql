-- One row per claim, code and range of days of a batch, under their ids, as `claims-ce ingest` writes them.
create view named_claim as select person, claim, person_id, claim_id from claim join batch using (person);

create view written_claim as
select
    person_id, claim_id, start_date, end_date, setting::varchar as setting, paid_amount, allowed_amount,
    days_supply, adjusted
from claim
join batch using (person)
order by person;

create view written_claim_code as
select
    person_id, claim_id, system, code, position, day as service_date,
    line_number, line_paid_amount, line_allowed_amount, line_days_supply
from (select distinct * exclude (setting, last_day, days_supply, falls_on_first_line) from claim_code)
join named_claim using (person, claim)
join code_spelling using (spelling)
order by person;

create view written_claim_day as
select person_id, claim_id, start_date, end_date, paid_amount, allowed_amount
from claim_day
join named_claim using (person, claim)
order by person;

create view written_code_set_aside as
select distinct person_id, system, code
from batch_code
semi join codeless_row using (origin)
join batch using (person)
join code_spelling using (spelling);

insert into person_tally select person, 'claim ids', '', sum(claim >> 40) from claim group by person;
