-- One row per person and thing that the rules of lines find, in any batch.
create table person_finding (person integer, check_name varchar, file bigint, rows bigint, amount decimal(38, 4));
create table person_note (person integer, check_name varchar, table_name varchar);  -- a finding that counts the person
create table person_tally (person integer, name varchar, key varchar, value bigint);
-- One row per row that contradicts another, and per line that a higher version of its claim lacks.
create table conflict (person integer, origin bigint, check_name varchar, reason varchar);
create table line_without_version (origin bigint);

create view finding_by_person as
select person_id, check_name, table_name, sum(rows)::bigint as rows, sum(amount) as amount
from person_finding
join file using (file)
join scope using (person)
group by all
union all
select person_id, check_name, table_name, 1, null from person_note join scope using (person);

create view tally_by_person as select person_id, name, key, value from person_tally join scope using (person);

set variable any_dated_part = exists (from all_claim_part where service_date is not null);
set variable needs_attached = exists (from tally where name in ('codes_missing', 'lines_missing', 'inpatient lines'));
