-- One row per member and code that a covariate of kind "auto" counts.
-- A claim that is still open at time zero is left out, since it was coded with knowledge of what came after.
create or replace table member_code as
select entry, claim, spelling, setting, day_number(day) as day
from claim_code
semi join usable_spelling using (spelling)
join member using (person)
where day_number(claim_code.day) - index_day between $first_day and $last_day
    and day_number(claim_code.last_day) - index_day < $time_zero and list_contains($settings::setting[], setting);

-- One row per member: their days with care, and their admissions.
create or replace table member_use as
select
    entry, count(distinct day) as days, count(distinct claim) filter (setting = 'inpatient') as admissions
from member_code
group by entry;
