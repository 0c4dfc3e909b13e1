-- Format 3: every outcome with its curve, and the windows of the design.
create table outcomes (
    run_id bigint, study varchar, outcome varchar, arm varchar, reference varchar, mean double, difference double,
    se double, lower double, upper double, mean_lower double, mean_upper double, kind varchar, per_days double,
    people bigint
);

create table outcome_curves (
    run_id bigint, study varchar, outcome varchar, arm varchar, time double, mean double, people bigint
);

create table windows (run_id bigint, study varchar, role varchar, item varchar, first_day integer, last_day integer);
