-- `event`: one row per occurrence and claim that makes it up. Days count from 1970. The rows of one occurrence share
-- their `occurrence` and their days. The steps beside this one add the study's named events, one key at a time.
-- `line` is the line whose own money pays for the occurrence. Without one, the whole claim does.

delete from person_value where name = 'death_date' and person_id in (from dropped_death);

-- A service is what a claim has on one day. It lasts as long as the longest line that starts then.
create table service_end as
select person, claim, start_date as day, max(end_date) as last_date from claim_day group by all;

create table named_event (
    person integer, event integer, occurrence ubigint, claim ubigint, day integer, end_day integer, setting setting,
    position integer, supply integer, line bigint
);

create view service as
select
    person, event, claim as occurrence, claim, day_number(day) as day, day_number(coalesce(last_date, last_day)) as end_day,
    setting, position, days_supply as supply, if(line_paid_amount is null, null, line_number) as line
from claim_code
join matched_spelling using (spelling)
left join service_end using (person, claim, day)
union all
select
    person, -1, claim, claim, day_number(coalesce(day, start_date)), day_number(coalesce(last_date, end_date)),
    setting, null, days_supply, null
from claim
left join service_end using (person, claim);

create view event as from service union all from named_event;

-- What comes from the person table or from coverage has no setting.
create macro is_picked(setting, position, settings, last_position) as
coalesce(list_contains(settings::setting[], setting), true) and (last_position is null or position <= last_position);

create table unsupplied (person integer, claim ubigint, day integer);

-- One row per span of which the data or the study leave open whether it meets a condition.
create table open_span (check_name varchar, key_path varchar, event integer, person integer, day integer);
