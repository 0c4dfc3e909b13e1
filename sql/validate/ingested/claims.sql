-- One row per stored claim, range of days and wanted code of a batch, with numbers in place of the ids.
create table claim as
select
    person, sure_hash(claim_id) as claim, if(getvariable('with_ids'), claim_id, null) as claim_id, start_date, end_date,
    setting::setting as setting, paid_amount, allowed_amount, days_supply, adjusted, false as is_split
from stored.claim as stored_claim
join batch using (person_id);

create table claim_day as
select person, sure_hash(claim_id) as claim, start_date, end_date, paid_amount, allowed_amount
from stored.claim_day as stored_day
join batch using (person_id)
where own_day(start_date) is not null;

create table chosen_code as
select
    person, sure_hash(claim_id) as claim, spelling, position, own_day(service_date) as service_date, false as shared,
    if(getvariable('with_lines'), line_number, null) as line_number,
    if(getvariable('with_lines'), line_paid_amount, null) as line_paid_amount,
    if(getvariable('with_lines'), line_allowed_amount, null) as line_allowed_amount,
    if(getvariable('with_lines'), line_days_supply, null) as line_days_supply
from stored.claim_code as stored_code
join (select spelling, system, written as code from wanted_spelling) using (system, code)
join batch using (person_id);
