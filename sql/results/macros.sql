-- Table macros for the daily questions. A macro finds its tables when it is called, so each needs its schema:
-- {ce} is ce, or ce.ce in a database that is itself named ce.

-- The study's name, if it has a successful run.
create or replace macro known_study(study_name) as (
    select if(
        list_contains(list(distinct study), study_name), study_name,
        error(
            'There is no successful run of the study "' || coalesce(study_name, 'NULL') || '". '
            || coalesce('Choose from: ' || string_agg(distinct study, ', ' order by study) || '.', 'There is none yet.')
        )
    )
    from {ce}.runs
    where status = 'success'
);

-- One row per successful run of the study, with the WTP to read it at. Cost alone has the same answer at any WTP.
create or replace macro runs_at(study_name, at_wtp) as table
select run_id, verdict, if(effect_unit = 'none', 0 * at_wtp, at_wtp) as price
from {ce}.runs
where status = 'success' and study = {ce}.known_study(study_name);

-- One row per run and compared arm: NBS on the straight line between the two nearest WTP values of the run's grid.
create or replace macro nbs_of_runs(study_name, at_wtp) as table
with neighbours as (
    select
        run_id, study, arm, reference, price, verdict,
        max(struct_pack(wtp, estimate, lower, upper)) filter (wtp <= price) as below,
        min(struct_pack(wtp, estimate, lower, upper)) filter (wtp >= price) as above
    from {ce}.ced
    join {ce}.runs_at(study_name, at_wtp) using (run_id)
    where study = {ce}.known_study(study_name)
    group by all
),

placed as (
    select *, if(below.wtp = above.wtp, 0, (price - below.wtp) / (above.wtp - below.wtp)) as share from neighbours
)

select
    run_id, study, arm, reference, at_wtp::double as wtp,
    below.estimate + share * (above.estimate - below.estimate) as estimate,
    below.lower + share * (above.lower - below.lower) as lower,
    below.upper + share * (above.upper - below.upper) as upper,
    share > 0 as interpolated,
    verdict
from placed;

-- One row per run and compared arm: NMB from the replicates. One with no estimate counts at both ends.
create or replace macro nmb_of_runs(study_name, at_wtp) as table
with gains as (
    select
        run_id, study, ours.arm,
        nullif(if(price = 0, 0, price * (ours.mean_effect - theirs.mean_effect)), 'nan'::double)
            - (ours.mean_cost - theirs.mean_cost) as gain
    from {ce}.increments as compared
    join {ce}.runs_at(study_name, at_wtp) using (run_id)
    join {ce}.replicates as ours using (run_id, study, arm)
    join {ce}.replicates as theirs using (run_id, study, replicate)
    where study = study_name and theirs.arm = compared.reference
),

ordered as (
    select
        run_id, arm,
        count(*) filter (gain > 0) / count(*) as acceptability,
        list_sort(list(least(greatest(coalesce(gain, -1e300), -1e300), 1e300))) as lows,
        list_sort(list(least(greatest(coalesce(gain, 1e300), -1e300), 1e300))) as highs
    from gains
    group by all
),

limits as (
    select
        run_id, arm, acceptability,
        greatest((len(lows) + 1) * (1 - level) / 2 - 1, 0) as place,
        floor(place)::bigint + 1 as rank,
        lows[rank] + (place % 1) * (lows[rank + 1] - lows[rank]) as low,
        highs[-rank] + (place % 1) * (highs[-rank - 1] - highs[-rank]) as high
    from ordered
    join {ce}.runs using (run_id)
)

select
    run_id, study, arm, reference, at_wtp::double as wtp,
    if(price = 0, 0, price * delta_effect) - delta_cost as estimate,
    if(abs(low) > 1e250, low * 'inf'::double, low) as lower,
    if(abs(high) > 1e250, high * 'inf'::double, high) as upper,
    acceptability,
    verdict
from {ce}.increments
join {ce}.runs_at(study_name, at_wtp) using (run_id)
left join (from limits where at_wtp is not null) using (run_id, arm)
where study = {ce}.known_study(study_name);

create or replace macro nmb_at(study_name, at_wtp) as table
select * from {ce}.nmb_of_runs(study_name, at_wtp) semi join {ce}.latest_runs using (run_id) order by arm;

create or replace macro nbs_at(study_name, at_wtp) as table
select * from {ce}.nbs_of_runs(study_name, at_wtp) semi join {ce}.latest_runs using (run_id) order by arm;

create or replace macro estimates_over_time(study_name, at_wtp) as table
select
    run_id, study, finished_at, arm, reference, rank.wtp, people,
    rank.estimate as nbs, rank.lower as nbs_lower, rank.upper as nbs_upper, interpolated as nbs_interpolated,
    money.estimate as nmb, money.lower as nmb_lower, money.upper as nmb_upper, acceptability,
    question, effect_unit, data_end, rank.verdict
from {ce}.nbs_of_runs(study_name, at_wtp) as rank
join {ce}.nmb_of_runs(study_name, at_wtp) as money using (run_id, study, arm, reference)
join {ce}.arms using (run_id, study, arm)
join {ce}.runs using (run_id, study)
order by run_id, arm;

comment on macro table nmb_at is 'NMB, its interval and the acceptability at any WTP, from the latest run of a study.';
comment on macro table nbs_at is 'NBS at a WTP, interpolated between grid values and NULL outside the grid.';
comment on macro table estimates_over_time is 'NBS and NMB at a WTP in every run of a study. Compare runs of one question.';
comment on macro known_study is 'Internal: stops a macro that is given an unknown study.';
comment on macro table runs_at is 'Internal: use nmb_at or nbs_at.';
comment on macro table nmb_of_runs is 'Internal: use nmb_at or estimates_over_time.';
comment on macro table nbs_of_runs is 'Internal: use nbs_at or estimates_over_time.';
