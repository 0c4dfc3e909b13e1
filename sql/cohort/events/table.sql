-- `event`: one row per occurrence and claim that makes it up. Days count from 1970. The rows of one occurrence share
-- their `occurrence` and their days. The steps beside this one add the study's named events, one key at a time.
create table service as from dated_codes('chosen_code');
drop table chosen_code;

-- A service is what a claim has on one day. It lasts as long as the longest line that starts then.
create table service_end as
select person, claim, start_date as service_date, max(end_date) as last_date from claim_day group by all;

create table named_event (
    person integer, event integer, occurrence ubigint, claim ubigint, day integer, end_day integer, setting setting,
    position integer, supply integer
);

create view event as
select
    person, event, claim as occurrence, claim, day_number(service_date) as day,
    day_number(coalesce(last_date, end_date)) as end_day,
    setting, position, days_supply as supply
from service
join matched_spelling using (spelling)
left join service_end using (person, claim, service_date)
union all
select
    person, -1, claim, claim, day_number(coalesce(service_date, start_date)), day_number(coalesce(last_date, end_date)),
    setting, null, days_supply
from claim
left join service_end using (person, claim)
union all
from named_event;

-- What comes from the person table has no setting.
create macro is_picked(setting, position, settings, last_position) as
coalesce(list_contains(settings::setting[], setting), true) and (last_position is null or position <= last_position);

create table unsupplied (person integer, claim ubigint);
