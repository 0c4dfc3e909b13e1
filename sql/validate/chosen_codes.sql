-- One row per code of the people in `scope` that has one of some spellings. validate/claims.py fills it.
create table chosen_code (
    person integer, claim ubigint, spelling integer, position integer, service_date date, shared boolean
);

create or replace table wanted_cell as
select number, written from layout.column_tally semi join query_table($spellings) using (system, written);
