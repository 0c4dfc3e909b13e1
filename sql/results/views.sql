-- One row per study: its last successful run. Each other latest_ view keeps the rows of these runs.
create or replace view latest_runs as
select * from runs where status = 'success' qualify run_id = max(run_id) over (partition by study);

create or replace view summary as
select
    run_id, study, arm, reference, wtp, people,
    ced.estimate as nbs, ced.lower as nbs_lower, ced.upper as nbs_upper,
    nmb.estimate as nmb, nmb.lower as nmb_lower, nmb.upper as nmb_upper,
    probability as acceptability, delta_effect, delta_cost, icer, quadrant,
    (select count(*) from diagnostics where run_id = run.run_id and status = 'warn') as warned_diagnostics,
    (select count(*) from diagnostics where run_id = run.run_id and status = 'fail') as failed_diagnostics,
    currency, effect_unit, finished_at
from latest_runs as run
join ced using (run_id, study)
join nmb using (run_id, study, arm, reference, wtp)
join ceac using (run_id, study, arm, reference, wtp)
join increments using (run_id, study, arm, reference)
join arms using (run_id, study, arm)
where wtp = primary_wtp;
