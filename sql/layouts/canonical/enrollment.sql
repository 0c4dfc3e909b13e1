-- One row per span of coverage.
create view layout.enrollment as select * from raw.enrollment;
