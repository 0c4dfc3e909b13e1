-- Format 10: a lifetime under each assumption, break-even prices, the budget, and what gives NMB at any price.
create table lifetime (
    run_id bigint, study varchar, assumption varchar, arm varchar, reference varchar, effect_years double,
    delta_effect double, delta_effect_lower double, delta_effect_upper double, delta_cost double,
    delta_cost_lower double, delta_cost_upper double, icer double, icer_lower double, icer_upper double,
    quadrant varchar, wtp double, nmb double, nmb_lower double, nmb_upper double, mean_effect double,
    mean_effect_lower double, mean_effect_upper double, mean_cost double, mean_cost_lower double,
    mean_cost_upper double, extrapolated_share double, extrapolated_cost_share double
);

create table break_even (
    run_id bigint, study varchar, price varchar, arm varchar, reference varchar, wtp double, times double, lower double,
    upper double
);

create table break_even_pairs as from break_even limit 0;

create table budget (
    run_id bigint, study varchar, arm varchar, reference varchar, year integer, starters double, extra_cost double,
    lower double, upper double, per_member_month double
);

create table price_curves (
    run_id bigint, study varchar, price varchar, times double, is_stated boolean, arm varchar, mean_cost double,
    is_linear boolean
);

create table price_replicates (
    run_id bigint, study varchar, price varchar, replicate integer, arm varchar, slope_error double
);
