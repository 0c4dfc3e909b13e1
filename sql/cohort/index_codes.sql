-- The codes, as they are written, of which anyone with an index event has one; and the columns that hold them.
create table index_code as
select distinct system, written from matched_spelling where list_contains($needed_sets::integer[], event);

create table index_cell as select number, written from layout.column_tally semi join index_code using (system, written);
