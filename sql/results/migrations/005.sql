-- Format 5: the people behind each estimate, from which sharing decides whether it leaves, and how it is rounded.
create table support (
    run_id bigint, study varchar, measure varchar, arm varchar, subject varchar, scenario varchar, covariate varchar,
    level varchar, time double, kind varchar, entries bigint, people bigint, events bigint, largest_share double,
    reach double
);
