-- Counts the members whose index or treatment code stands on a claim, or on lines, that may have been taken back.
create table deciding as
select distinct person, claim, spelling
from service
join candidate using (person)
semi join member using (person)
join (from matched_spelling where owner = 'study') using (spelling)
semi join (from claim where adjusted) using (person, claim)
where (list_contains($index, code_set) and service_date = index_date) or (
    list_contains($treatment_codes, code_set) and service_date - index_date between $treatment_start and $treatment_end
);

insert into finding
with netted as (
    select person, claim, spelling
    from all_claim_code
    join (select spelling, system, written as code from wanted_spelling) using (system, code)
    join (from kept_line semi join deciding using (person, claim)) using (origin)
    semi join deciding using (person, claim, spelling)
    group by all
    having sum(paid_amount) <= 0 and min(paid_amount) < 0
)

select 'code_on_negative_amount', 'cohort', count(distinct person), null
from (select person from deciding semi join (from claim where paid_amount < 0) using (person, claim) union all select person from netted);
