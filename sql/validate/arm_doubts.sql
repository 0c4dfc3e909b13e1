-- One row per check, kind of doubt and arm, with its size. These add up over any split of the people.
create table arm_doubt (check_name varchar, table_name varchar, kind varchar, arm varchar, setting varchar, size double);

insert into arm_doubt
select check_name, table_name, 'rows', null, null, sum(rows) from doubt where rows is not null group by all;
