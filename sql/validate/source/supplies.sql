-- One row per code of `supply_spelling` and row of the source that gives it a supply.
create view supply_of_code as
with sought as (select system, written as code, code as clean_code from code_spelling semi join supply_spelling using (spelling))

select system, clean_code as code, days_supply
from layout.claim_code
join sought using (system, code)
join (select origin, days_supply from usable_row) using (origin)
union all
select system, clean_code, coalesce(line_days_supply, days_supply)
from (from all_listed_code where is_apart)
join sought using (system, code)
join (select person_id, claim_id, days_supply from usable_row) using (person_id, claim_id);
