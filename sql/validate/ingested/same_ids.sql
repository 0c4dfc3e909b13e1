-- One row that says whether the claims of a batch still have the ids that `ingest` gave them, and each code its claim.
create view same_ids as
select
    (select coalesce(sum(claim >> 40), 0) from claim)
        = (select coalesce(sum(value), 0) from tally_by_person semi join batch using (person_id) where name = 'claim ids')
    and (select count(*) from chosen_code) = (select count(*) from claim_code);
