-- Format 7: whose rows each finding counts.
alter table data_quality add counted_in varchar;
