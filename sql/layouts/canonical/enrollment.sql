-- One row per span of coverage.
create view layout.enrollment as select * exclude (plan), [plan] as plans from raw.enrollment;

create view layout.benefit as
select origin, person_id, start_date, end_date, [plan] as plans, null as drug from raw.enrollment where plan is not null
union all
select origin, person_id, start_date, end_date, [], true from raw.drug_coverage;
