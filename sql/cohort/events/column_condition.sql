-- Keeps the spans of the people who meet one `require` on a person column, or do not meet one `exclude`.
create or replace table tested_person as
select person, is_met, is_empty from tested join batch using (person_id) where key_path = $key_path;

insert into open_span
select 'criterion_column_empty', $key_path, $event, person, day from span semi join (from tested_person where is_empty) using (person);

delete from span where person in (select person from tested_person where is_met <> $required);
