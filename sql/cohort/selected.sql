-- `selected`: one row per candidate, rule, and row of `event` that the rule picks. Days count from the index date.
-- A cost may be paid in the window for a code that came before it, and a span may reach into it.
create table selected as
select entry, rule, event, occurrence, claim, line, setting, day - index_day as day, end_day - index_day as end_day
from event as found
join (from rule_event join rule using (rule) where coded or kind <> 'cost') as wanted using (event)
join candidate using (person)
where is_picked(setting, found.position, settings, wanted.position) and found.day - index_day <= seen_until
    and (kind = 'cost' or if(by_overlap, found.end_day, found.day) - index_day >= first_day);

-- In a grace period only the first treatment counts, and only if it starts while the person is followed.
delete from selected
using (
    select entry, min(day) as first_start
    from selected
    where rule < $treatments and $grace
    group by entry
) as treated
join candidate using (entry)
where selected.entry = treated.entry and rule < $treatments and (day > first_start or day >= $time_zero + follow_up_days);

-- One row per candidate and claim that lets them in or sets their arm, with the day on which it does.
create table deciding_service as
select entry, person, claim, setting, day from selected join candidate using (entry) where rule < $treatments
union
select entry, person, claim, setting, 0
from event
join candidate using (person)
where list_contains($index::integer[], event) and day = index_day;

-- One row per candidate and claim that began before the cost window and holds such a service: the stay in which a
-- surgeon's bill falls, or the bill whose money no line dates. That money is cost, on the day of the service.
create table holding_claim as
with held as materialized (
    select entry, deciding.person, deciding.claim, deciding.day, index_day, holding.claim as holding_claim
    from deciding_service as deciding
    join candidate using (entry)
    join (from claim where start_date < end_date) as holding
        on holding.person = deciding.person and holding.end_date - index_date >= deciding.day
        and holding.start_date - index_date < least(deciding.day, greatest($treatment_start, 0))
    where deciding.day >= $treatment_start and (
        (holding.setting = 'inpatient' and deciding.setting = 'professional')
        -- Care elsewhere on the day of discharge may follow the stay, and so may a fill on any day.
        or (holding.setting = 'inpatient' and deciding.setting in ('outpatient', 'other')
            and holding.end_date - index_date > deciding.day)
        or (holding.setting <> 'inpatient' and holding.claim = deciding.claim and not $prorate)
    )
)

-- A named event can be moved from its claim's day, and no service is given then.
select entry, holding_claim as claim, min(held.day) as service_day
from held
semi join service on service.person = held.person and service.claim = held.claim and service.day = held.index_day + held.day
group by all;

-- One row per claim, or part of one that has days of its own.
create view claim_part as
select person, claim, start_date, end_date, paid_amount, allowed_amount, setting
from claim
anti join claim_day using (person, claim)
union all by name
select claim_day.*, setting from claim_day join claim using (person, claim);

-- One row per candidate and such part whose money any rule could need. Rows with a `line` are the lines of wanted
-- codes, whose money is in their claim's rows too.
create table dated_money as
with parts as (
    select person, claim, null::bigint as line, start_date, end_date, setting, paid_amount, allowed_amount from claim_part
    union all
    select
        person, claim, line_number, min(day), arg_min(coalesce(last_date, last_day), day), setting,
        min(line_paid_amount), min(line_allowed_amount)
    from claim_code
    left join service_end using (person, claim, day)
    where line_number is not null and line_paid_amount is not null
    group by all
),

dated as (
    select
        entry, claim, line, (start_date - index_date)::integer as first_day, (end_date - index_date)::integer as end_day,
        setting,
        if($allowed, coalesce(allowed_amount, paid_amount), paid_amount) as amount,
        $allowed and allowed_amount is null and paid_amount <> 0 as lacks_allowed
    from parts
    join candidate using (person)
    where end_date - index_date >= $earliest_day
        and start_date - index_date < $time_zero + least(follow_up_days, $horizon_days)
)

select
    * exclude (first_day, service_day),
    coalesce(first_day < greatest($treatment_start, 0) and service_day between first_day + 1 and end_day, false) as is_moved,
    if(is_moved, service_day, first_day) as day
from dated
left join holding_claim using (entry, claim);

create view dated_claim as from dated_money where line is null;

-- One row per rule of cost and such row, from the day `coded_day` on if the rule names codes. A drug or a procedure
-- costs what its lines do. A diagnosis describes its whole claim.
create macro paid_claims(of_purpose) as table
with costs as (from rule where kind = 'cost' and purpose = of_purpose and part_of is null),

picked as (
    select entry, rule, claim, line, min(day) as coded_day
    from selected
    semi join costs using (rule)
    group by entry, rule, claim, line
    qualify line is null or not bool_or(line is null) over (partition by entry, rule, claim)
)

select money.*, rule, coded_day
from picked
join dated_money as money
    on money.entry = picked.entry and money.claim = picked.claim and money.line is not distinct from picked.line
union all
select dated_claim.*, rule, null
from dated_claim
join (select rule, unnest(settings) as setting from costs where not coded) using (setting);
