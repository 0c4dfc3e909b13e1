-- The study as tables. Code sets, the conditions of a comorbidity index and named events share one numbering, in which
-- -1 is any claim. A rule picks occurrences of events, by setting, position and days from the index date.
-- A condition has no code_set.
create table pattern (event integer, code_set varchar, system varchar, pattern varchar);
create table rule (
    rule integer, rule_name varchar, purpose varchar, kind varchar, first_day integer, last_day integer,
    seen_until integer, settings setting[], position integer, min_days integer, coded boolean, until integer,
    absent boolean, skips_entry boolean, capped boolean
);
create table rule_event (rule integer, event integer, weight double, outranked_by integer);
create table censoring (arm varchar, rank integer, rule integer, reason varchar);  -- No arm means every arm.
create table state (rule integer, utility double, days integer);
create table price (year integer, factor double);  -- what restates a year's money in the price year

-- One row per person and column that the study tests or dates an event by, as written and as a number or a day.
create table person_value (person_id varchar, name varchar, kind varchar, value varchar, parsed double);
