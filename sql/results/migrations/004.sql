-- Format 4: scenarios, the balance of codes, negative controls, and robustness to confounding.
create table scenarios (
    run_id bigint, study varchar, scenario varchar, arm varchar, reference varchar, wtp double,
    nbs double, nbs_lower double, nbs_upper double, nmb double, nmb_lower double, nmb_upper double,
    delta_effect double, delta_effect_lower double, delta_effect_upper double,
    delta_cost double, delta_cost_lower double, delta_cost_upper double, icer double, quadrant varchar,
    people bigint, reference_people bigint, is_primary boolean, changes varchar, method varchar, effect_unit varchar,
    cautions varchar, refusal varchar, cost_support bigint, effect_support bigint
);

create table code_balance (
    run_id bigint, study varchar, arm varchar, reference varchar, covariate varchar, code varchar, role varchar,
    rank integer, share double, reference_share double, unweighted double, weighted double
);

create table robustness (
    run_id bigint, study varchar, arm varchar, reference varchar, measure varchar, wtp double, share double,
    interval_share double
);

create table covariate_strength (
    run_id bigint, study varchar, arm varchar, reference varchar, measure varchar, wtp double, covariate varchar,
    arm_share double, outcome_share double, bias double
);

alter table outcomes add is_control boolean;
