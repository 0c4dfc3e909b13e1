-- One row per member and inpatient claim that let them in or set their arm, with its days.
create table entry_stay as
select entry, day, end_date - index_date as end_day
from (select entry, person, claim, day from deciding_claim where setting = 'inpatient')
join claim using (person, claim)
join (select entry, index_date from member) using (entry);

-- One row per member, outcome and occurrence that is a part of what let them in or set their arm.
create table entry_occurrence as
with outcomes as (
    from selected
    join (from rule where purpose in ('outcome', 'early') and kind in ('time', 'flag', 'count')) using (rule)
),

-- The outcome is the service itself, or a stay that starts on the day of an inpatient or professional service.
same_day as (
    select outcomes.*
    from outcomes
    join deciding_claim as deciding using (entry, day)
    where outcomes.claim = deciding.claim
        or (outcomes.setting = 'inpatient' and deciding.setting in ('inpatient', 'professional'))
),

index_claims as (select distinct person, claim from event where list_contains($index::integer[], event)),

-- The outcome's claim starts during such a stay, and is inpatient too or has the index code again.
during_stay as (
    select outcomes.*
    from outcomes
    join entry_stay as stay on stay.entry = outcomes.entry and outcomes.day between stay.day and stay.end_day
    join member on member.entry = outcomes.entry
    join claim as own on own.person = member.person and own.claim = outcomes.claim
    left join index_claims on index_claims.person = own.person and index_claims.claim = own.claim
    where own.start_date - index_date = outcomes.day and (own.setting = 'inpatient' or index_claims.claim is not null)
)

select distinct entry, rule, rule_name, purpose, skips_entry, occurrence, day
from (from same_day union all from during_stay);

insert into finding
select 'entry_is_no_outcome', rule_name, count(distinct person), null
from entry_occurrence
join member using (entry)
where skips_entry and purpose = 'outcome'
group by rule_name;

insert into tally
select 'outcome counts entry', rule_name, count(distinct entry) from entry_occurrence where not skips_entry group by all;

-- One row per member and outcome that occurs inside the treatment window, before it is counted.
create table early_outcome as
select distinct entry, rule, 1 as value
from selected
semi join (from rule where purpose = 'early') using (rule)
anti join entry_occurrence using (entry, rule, occurrence, day);
