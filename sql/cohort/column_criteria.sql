-- Adds to `measure` the candidates who meet each criterion on a column, and counts those who have no value there.
create view tested_candidate as
select entry, rule, key_path, person_id, is_met, is_empty and follow_up_days > 0 as is_open
from tested
join rule on rule.kind = 'column' and rule_name = key_path
join candidate using (person_id);

insert into measure select entry, rule, 1 from tested_candidate where is_met;

insert into finding
select 'criterion_column_empty', key_path, count(distinct person_id), null from tested_candidate where is_open group by key_path;

insert into entry_doubt (check_name, entry) select 'criterion_column_empty', entry from tested_candidate where is_open;
