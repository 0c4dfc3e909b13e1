-- One row per line of an irregular claim that has versions. Only the highest version counts, and if that is a reversal
-- none does. A denied or invalid row is a version too, so the one before it does not come back.
create table line_version as
select
    origin, line, version, versions_of_lines,
    max(version) over (partition by person, claim) as last_of_claim,
    max(version) over (partition by person, claim, line) as last_of_line
from batch_line
semi join irregular_claim using (person, claim)
where version is not null;

update irregular_line
set fate = case
    when known.version < if(known.versions_of_lines and known.line is not null, last_of_line, last_of_claim)
        then 'replaced_version'
    when reversal then 'reversed_claim'
end
from line_version as known
where known.origin = irregular_line.origin;

-- A line that the highest version lacks was either withdrawn or left as it was. Only the mapping can say which.
insert into line_without_version
select origin
from line_version
semi join (from irregular_line where not reversal and not repeats_total) using (origin)
where versions_of_lines is null and line is not null and version = last_of_line and last_of_line < last_of_claim;
