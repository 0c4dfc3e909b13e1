-- Format 8: the share that each finding leaves in doubt, and what each delivery held.
alter table data_quality add in_doubt double;
alter table data_quality add in_doubt_of varchar;

create table delivery (
    run_id bigint, study varchar, measure varchar, table_name varchar, month date, value double, in_study boolean
);
