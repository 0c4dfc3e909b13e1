-- The records still in play. Each view narrows as later steps add to `removed`.
insert into removed
select origin, set_aside, null from all_claim anti join removed using (origin) where set_aside is not null;

create view person_record as select * from all_person anti join removed using (origin);
create view enrollment_record as select * from all_enrollment anti join removed using (origin) where set_aside is null;
create view claim_record as select * from all_claim anti join removed using (origin);

-- The money of the claim rows that were left out before their claims were judged.
create table left_out_line (origin bigint, ten_thousandths bigint);
-- The exact duplicates of whose claim nothing is left.
create table lost_duplicate (origin bigint);
-- The kept rows that add up the other lines of their claim, and so add no money.
create table total_line (origin bigint);

-- A duplicate line could differ in its codes, so those stay while its claim does.
create view codeless_row as
select origin from removed where check_name <> 'exact_duplicate'
union all
from lost_duplicate;

create view kept_code as select * from layout.claim_code anti join codeless_row using (origin);
create view claim_code_record as select * replace (cleaned(code) as code) from kept_code;
