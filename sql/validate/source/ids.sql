-- One row per person's id and table, where a mapping translates the ids or finds them by their claims. Other ids were
-- counted as they were read.
delete from id_tally;

insert into id_tally
select person_id, count(*) from all_claim group by person_id
union all
select person_id, count(*) from attached_row group by person_id;
