-- Format 1: the tables of schema ce. A released migration never changes; a change is a new file.
create table format_version (version integer not null);
insert into format_version values (0);

create table runs (
    run_id bigint, study varchar, status varchar, started_at timestamp, finished_at timestamp, study_text varchar,
    settings varchar, fingerprint varchar, input_fingerprint varchar, cohort_fingerprint varchar, seed bigint,
    versions varchar, level double, primary_wtp double, wtp_low double, wtp_high double, currency varchar,
    effect_unit varchar, min_cell bigint, verified boolean, error varchar
);

create table protocol (
    run_id bigint, study varchar, item varchar, text varchar
);

create table cohort (
    run_id bigint, study varchar, person_id varchar, arm varchar, index_date date, time_zero date,
    follow_up_days integer, died boolean, censor_reason varchar, cost double, cost_complete boolean
);

create table attrition (
    run_id bigint, study varchar, step integer, rule varchar, removed bigint, remaining bigint
);

create table data_quality (
    run_id bigint, study varchar, check_name varchar, table_name varchar, rows bigint, amount decimal(38, 4),
    action varchar
);

create table quarantine (
    run_id bigint, study varchar, table_name varchar, place varchar, check_name varchar, reason varchar,
    record varchar
);

create table arms (
    run_id bigint, study varchar, arm varchar, people bigint, deaths bigint, complete_costs bigint,
    mean_effect double, mean_cost double
);

create table ced (
    run_id bigint, study varchar, arm varchar, reference varchar, wtp double, estimate double, se double,
    lower double, upper double, p_value double
);

create table nmb (
    run_id bigint, study varchar, arm varchar, reference varchar, wtp double, estimate double, se double,
    lower double, upper double, p_value double
);

create table ceac (
    run_id bigint, study varchar, arm varchar, reference varchar, wtp double, probability double
);

create table bands (
    run_id bigint, study varchar, arm varchar, reference varchar, wtp double, nbs_lower double, nbs_upper double,
    nmb_lower double, nmb_upper double
);

create table increments (
    run_id bigint, study varchar, arm varchar, reference varchar, delta_effect double, delta_effect_lower double,
    delta_effect_upper double, delta_cost double, delta_cost_lower double, delta_cost_upper double, icer double,
    quadrant varchar
);

create table replicates (
    run_id bigint, study varchar, replicate integer, arm varchar, mean_effect double, mean_cost double
);

create table coefficients (
    run_id bigint, study varchar, model varchar, term varchar, estimate double, se double, lower double,
    upper double
);

create table diagnostics (
    run_id bigint, study varchar, name varchar, value double, threshold double, status varchar, message varchar
);

create table curves (
    run_id bigint, study varchar, arm varchar, reference varchar, nbs_at_zero double, nbs_at_infinity double,
    crossing_wtp double, crossings integer
);

create table disagreements (
    run_id bigint, study varchar, arm varchar, reference varchar, wtp_from double, wtp_to double,
    nbs_favours varchar, nmb_favours varchar
);

create table pairs (
    run_id bigint, study varchar, arm varchar, comparator varchar, wtp double, nbs double, nbs_lower double,
    nbs_upper double, nmb double, nmb_lower double, nmb_upper double, in_cycle boolean
);

create table decisions (
    run_id bigint, study varchar, arm varchar, wtp double, net_benefit double, probability_best double,
    on_frontier boolean, evpi double
);

create table dominance (
    run_id bigint, study varchar, arm varchar, mean_effect double, mean_cost double, status varchar, versus varchar,
    icer double
);

create table cross_check (
    run_id bigint, study varchar, method varchar, arm varchar, reference varchar, wtp double, nbs double,
    nbs_lower double, nbs_upper double, nmb double, nmb_lower double, nmb_upper double, refusal varchar
);

create table subgroups (
    run_id bigint, study varchar, covariate varchar, level varchar, arm varchar, reference varchar, wtp double,
    nbs double, nbs_lower double, nbs_upper double, nmb double, nmb_lower double, nmb_upper double
);

create table subgroup_differences (
    run_id bigint, study varchar, covariate varchar, level varchar, versus varchar, arm varchar, reference varchar,
    wtp double, nbs double, nbs_lower double, nbs_upper double, nmb double, nmb_lower double, nmb_upper double,
    nbs_p_value double, nmb_p_value double
);

create table bias_analysis (
    run_id bigint, study varchar, scenario integer, arm varchar, reference varchar, prevalence double,
    reference_prevalence double, survival_ratio double, cost_ratio double, wtp double, nbs double, nbs_lower double,
    nbs_upper double, nmb double, nmb_lower double, nmb_upper double
);

create table tipping_points (
    run_id bigint, study varchar, varied varchar, scenario integer, measure varchar, arm varchar, reference varchar,
    prevalence double, reference_prevalence double, wtp double, ratio double, interval_ratio double
);

create table baseline (
    run_id bigint, study varchar, covariate varchar, level varchar, arm varchar, people bigint, mean double,
    sd double
);

create table balance (
    run_id bigint, study varchar, covariate varchar, level varchar, arm varchar, reference varchar,
    unweighted double, weighted double
);

create table overlap (
    run_id bigint, study varchar, chance_of varchar, arm varchar, percentile integer, chance double
);

create table net_benefits (
    run_id bigint, study varchar, arm varchar, wtp double, percentile integer, net_benefit double
);

create table survival (
    run_id bigint, study varchar, arm varchar, time double, deaths bigint, kaplan_meier double, fitted double
);

create table survival_families (
    run_id bigint, study varchar, family varchar, aic double, chosen boolean
);

create table cumulative_cost (
    run_id bigint, study varchar, arm varchar, time double, mean_cost double
);

create table cost_by_setting (
    run_id bigint, study varchar, arm varchar, setting varchar, mean_cost double
);
