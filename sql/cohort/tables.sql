-- These tables hold the study. Code sets, the conditions of a comorbidity index and named events share one numbering,
-- in which -1 is any claim. A rule picks occurrences of events, by setting, position and days from the index date.
-- A condition has no code_set. With `by_overlap` a span counts on each of its days. `open_key_path` is the path in the
-- study file of a rule that does not say whether it should.
create table pattern (event integer, code_set varchar, system varchar, pattern varchar);
create table rule (
    rule integer, rule_name varchar, purpose varchar, kind varchar, first_day integer, last_day integer,
    seen_until integer, settings setting[], position integer, min_days integer, coded boolean, until integer,
    absent boolean, skips_entry boolean, capped boolean, by_overlap boolean, open_key_path varchar,
    is_priced boolean, takes_fees boolean, part_of integer  -- See prices.sql.
);
create table rule_event (rule integer, event integer, weight double, outranked_by integer);
create table censoring (arm varchar, rank integer, rule integer, reason varchar);  -- No arm means every arm.
create table state (rule integer, utility double, days integer);
create table price (rule integer, name varchar, price_bit integer, times double, fee double, per_days double);
create table price_index (year integer, factor double);  -- what restates a year's money in the price year

-- One row per person and column that the study tests or dates an event by, as written and as a number or a day.
create table person_value (person_id varchar, name varchar, kind varchar, value varchar, parsed double);

-- One row per test of a column, by its path in the study file, and person in scope.
create table tested (key_path varchar, person_id varchar, is_met boolean, is_empty boolean);

-- One row per event with `every_days` and span of coverage: its first and last day, and its first sampled one.
create table sampled_span (
    event integer, person_id varchar, covered_from bigint, last_day bigint, first_day bigint, every_days integer
);

-- One row per span, cut to the days that no earlier one of its entry and rule covers.
create macro new_days(spans) as table
select
    entry, rule, last_day,
    greatest(first_day, 1 + max(last_day) over (
        partition by entry, rule order by first_day, last_day rows between unbounded preceding and 1 preceding
    )) as first_new_day
from query_table(spans)
qualify first_new_day <= last_day;
