-- One row per code, as it is written. Everyone with an index event has at least one of these codes.
create table index_code as
select distinct system, written from matched_spelling where list_contains($needed_sets::integer[], event);
