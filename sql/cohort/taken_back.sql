-- Counts the members whose index or treatment code stands on a claim, or on lines, that may have been taken back.
insert into finding
with deciding as (
    select person_id, claim_id, system, code, paid_amount
    from service
    join candidate using (person_id)
    semi join member using (person)
    join (from matched_code where owner = 'study') using (system, code)
    where (list_contains($index, code_set) and service_date = index_date) or (
        list_contains($treatment_codes, code_set) and service_date - index_date between $treatment_start and $treatment_end
    )
),

netted as (
    select line.person_id, line.claim_id, record.system, spelling.code
    from all_claim_code as record
    join wanted_spelling as spelling on spelling.system = record.system and spelling.written = record.code
    join (from kept_line semi join deciding using (person_id, claim_id)) as line using (origin)
    group by all
    having sum(paid_amount) <= 0 and min(paid_amount) < 0
)

select 'code_on_negative_amount', 'cohort', count(distinct person_id), null
from (
    select person_id from deciding where paid_amount < 0
    union all
    select person_id from deciding semi join netted using (person_id, claim_id, system, code)
);
