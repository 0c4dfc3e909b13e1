-- One row per code, as it is written, of which anyone with an index event has one.
create table index_code as
select distinct system, written from matched_spelling where list_contains($needed_sets::integer[], event);
