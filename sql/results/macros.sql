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
select run_id, verdict, if(effect_unit = 'none', 0 * at_wtp, at_wtp) as worth
from {ce}.runs
where status = 'success' and study = {ce}.known_study(study_name);

-- One row per run and compared arm: NBS on the straight line between the two nearest WTP values of the run's grid.
create or replace macro nbs_of_runs(study_name, at_wtp) as table
with neighbours as (
    select
        run_id, study, arm, reference, worth, verdict,
        max(struct_pack(wtp, estimate, lower, upper)) filter (wtp <= worth) as below,
        min(struct_pack(wtp, estimate, lower, upper)) filter (wtp >= worth) as above
    from {ce}.ced
    join {ce}.runs_at(study_name, at_wtp) using (run_id)
    where study = {ce}.known_study(study_name)
    group by all
),

placed as (
    select *, if(below.wtp = above.wtp, 0, (worth - below.wtp) / (above.wtp - below.wtp)) as share from neighbours
)

select
    run_id, study, arm, reference, at_wtp::double as wtp,
    below.estimate + share * (above.estimate - below.estimate) as estimate,
    below.lower + share * (above.lower - below.lower) as lower,
    below.upper + share * (above.upper - below.upper) as upper,
    share > 0 as interpolated,
    verdict
from placed;

-- One row per run and arm: what another multiple of a price adds to its mean cost, on the line between the two nearest
-- that the run worked out.
create or replace macro shifts_at(study_name, price_name, at_times) as table
with neighbours as (
    select
        run_id, arm, bool_and(is_linear) as is_linear,
        max(struct_pack(times, mean_cost)) filter (times <= at_times) as below,
        min(struct_pack(times, mean_cost)) filter (times >= at_times) as above,
        max(struct_pack(times, mean_cost)) filter (is_stated) as stated
    from {ce}.price_curves
    where study = study_name and price = price_name
    group by all
),

placed as (
    select *, if(below.times = above.times, 0, (at_times - below.times) / (above.times - below.times)) as share
    from neighbours
)

select
    run_id, arm, at_times - stated.times as moved, share > 0 and not is_linear as interpolated,
    below.mean_cost + share * (above.mean_cost - below.mean_cost) - stated.mean_cost as shift
from placed;

-- One row per run and compared arm: NMB from the replicates, at the stated prices unless one is named. A replicate with
-- no estimate counts at both ends.
create or replace macro nmb_of_runs(study_name, at_wtp, price_name, at_times) as table
with shifts as (from {ce}.shifts_at(study_name, price_name, at_times)),

compared as (
    select
        increments.*, worth, verdict, ours.interpolated,
        if(price_name is null, 0, ours.shift - theirs.shift) as shift
    from {ce}.increments
    join {ce}.runs_at(study_name, at_wtp) using (run_id)
    left join shifts as ours using (run_id, arm)
    left join shifts as theirs on theirs.run_id = increments.run_id and theirs.arm = reference
    where study = {ce}.known_study(study_name)
),

drawn as (
    select run_id, replicate, arm, mean_effect, mean_cost + if(price_name is null, 0, moved * slope_error) as mean_cost
    from (from {ce}.replicates where study = study_name)
    left join (from {ce}.price_replicates where price = price_name) using (run_id, replicate, arm)
    left join shifts using (run_id, arm)
),

gains as (
    select
        run_id, ours.arm,
        nullif(if(worth = 0, 0, worth * (ours.mean_effect - theirs.mean_effect)), 'nan'::double)
            - (ours.mean_cost - theirs.mean_cost) - shift as gain
    from compared
    join drawn as ours using (run_id, arm)
    join drawn as theirs using (run_id, replicate)
    where theirs.arm = compared.reference and at_wtp is not null and shift is not null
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
        greatest((len(lows) + 1) * (1 - level) / 2 - 1, 0) as quantile_index,
        floor(quantile_index)::bigint + 1 as rank,
        lows[rank] + (quantile_index % 1) * (lows[rank + 1] - lows[rank]) as low,
        highs[-rank] + (quantile_index % 1) * (highs[-rank - 1] - highs[-rank]) as high
    from ordered
    join {ce}.runs using (run_id)
)

select
    run_id, study, arm, reference, at_wtp::double as wtp,
    if(worth = 0, 0, worth * delta_effect) - delta_cost - shift as estimate,
    if(abs(low) > 1e250, low * 'inf'::double, low) as lower,
    if(abs(high) > 1e250, high * 'inf'::double, high) as upper,
    acceptability, verdict, delta_cost + shift as delta_cost, interpolated
from compared
left join limits using (run_id, arm);

create or replace macro nmb_at(study_name, at_wtp) as table
select * exclude (delta_cost, interpolated)
from {ce}.nmb_of_runs(study_name, at_wtp, null, null)
semi join {ce}.latest_runs using (run_id)
order by arm;

-- The name of a price, if the study's latest run has it.
create or replace macro known_price(study_name, price_name) as (
    select if(
        list_contains(list(distinct price), price_name), price_name,
        error(
            'The study has no price "' || coalesce(price_name, 'NULL') || '". '
            || coalesce('Choose from: ' || string_agg(distinct price, ', ' order by price) || '.', 'Add it to [prices].')
        )
    )
    from {ce}.latest_price_curves
    where study = study_name
    having {ce}.known_study(study_name) is not null
);

create or replace macro nmb_at_price(study_name, at_wtp, price_name, at_times) as table
select run_id, study, price_name as price, at_times::double as times, * exclude (run_id, study)
from {ce}.nmb_of_runs(study_name, at_wtp, price_name, at_times)
semi join {ce}.latest_runs using (run_id)
where {ce}.known_price(study_name, price_name) is not null
order by arm;

create or replace macro nbs_at(study_name, at_wtp) as table
select * from {ce}.nbs_of_runs(study_name, at_wtp) semi join {ce}.latest_runs using (run_id) order by arm;

create or replace macro estimates_over_time(study_name, at_wtp) as table
select
    run_id, study, finished_at, arm, reference, rank.wtp, people,
    rank.estimate as nbs, rank.lower as nbs_lower, rank.upper as nbs_upper, rank.interpolated as nbs_interpolated,
    money.estimate as nmb, money.lower as nmb_lower, money.upper as nmb_upper, acceptability,
    question, effect_unit, data_end, rank.verdict
from {ce}.nbs_of_runs(study_name, at_wtp) as rank
join {ce}.nmb_of_runs(study_name, at_wtp, null, null) as money using (run_id, study, arm, reference)
join {ce}.arms using (run_id, study, arm)
join {ce}.runs using (run_id, study)
order by run_id, arm;

comment on macro table nmb_at is 'NMB, its interval and the acceptability at any WTP, from the latest run of a study.';
comment on macro table nmb_at_price is 'The same at any multiple of one of the study''s prices, with the extra cost.';
comment on macro table nbs_at is 'NBS at a WTP, interpolated between grid values and NULL outside the grid.';
comment on macro table estimates_over_time is 'NBS and NMB at a WTP in every run of a study. Compare runs of one question.';
comment on macro known_study is 'Internal: stops a macro that is given an unknown study.';
comment on macro known_price is 'Internal: stops a macro that is given an unknown price.';
comment on macro table shifts_at is 'Internal: use nmb_at_price.';
comment on macro table runs_at is 'Internal: use nmb_at or nbs_at.';
comment on macro table nmb_of_runs is 'Internal: use nmb_at or estimates_over_time.';
comment on macro table nbs_of_runs is 'Internal: use nbs_at or estimates_over_time.';
