-- One row per candidate and baseline rule that picks anything of theirs, with its value. Each kind of covariate is a
-- branch of the union. Someone with no row gets 0, or a missing value if the covariate `keeps_missing`.
create table measure as
with chosen as (from selected join rule using (rule) where purpose = 'baseline'),

spans as (
    select entry, rule, greatest(day, first_day) as first_day, least(end_day, last_day) as last_day
    from chosen
    where by_overlap and kind in ('days', 'flag')
),

covered as (select entry, rule, sum(last_day - first_new_day + 1) as days from new_days('spans') group by all),

scored as (
    select distinct entry, rule, event, weight, outranked_by
    from chosen
    join rule_event using (rule, event)
    where kind = 'score'
)

select entry, rule, sum(amount)::double as value
from paid_claims('baseline')
join rule using (rule)
where day between first_day and last_day
group by entry, rule
union all
select entry, rule, count(distinct occurrence) from chosen where kind = 'count' group by entry, rule
union all
select entry, rule, (count(distinct day) >= min_days)::double
from chosen
where kind = 'flag' and not by_overlap
group by entry, rule, min_days
union all
select entry, rule, if(kind = 'days', days, (days >= min_days)::double) from covered join rule using (rule)
union all
select entry, rule, -if(kind = 'days_since_last', max(day), min(day))
from chosen
where kind in ('days_since_first', 'days_since_last')
group by entry, rule, kind
union all
select entry, rule, sum(weight::decimal(18, 6))::double
from scored as milder
where not exists (
    from scored as graver
    where graver.entry = milder.entry and graver.rule = milder.rule and graver.event = milder.outranked_by
)
group by entry, rule;

-- One row per candidate and rule that does not set `spans`, if a span that began before the window would have met it.
create table open_overlap as
select distinct entry, person, open_key_path
from (from rule where open_key_path is not null) as rule
join rule_event using (rule)
join named_event as found using (event)
join candidate using (person)
anti join (from measure where value <> 0) using (entry, rule)
where is_picked(setting, found.position, settings, rule.position)
    and day - index_day < first_day and end_day - index_day >= first_day;

insert into finding select 'span_overlaps_window', open_key_path, count(distinct person), null from open_overlap group by all;
insert into entry_doubt (check_name, entry) select 'span_overlaps_window', entry from open_overlap;
