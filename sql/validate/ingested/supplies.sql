-- One row per code of `supply_spelling` and stored claim that gives it a supply.
create view supply_of_code as
select system, code, coalesce(line_days_supply, days_supply) as days_supply
from stored.claim_code
semi join (from code_spelling semi join supply_spelling using (spelling)) using (system, code)
join stored.claim using (person_id, claim_id);
