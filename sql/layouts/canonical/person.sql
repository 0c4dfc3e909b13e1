-- One row per row of the person table.
create view layout.person as select * from raw.person;
