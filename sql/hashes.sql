-- A hash that can stand for its value. DuckDB's own takes text eight bytes at a time, and gives one pair in 256 the
-- same hash if they differ only in the last byte of two such blocks, as ids made of a date and a count do. Shifting the
-- text puts those bytes elsewhere. Text of up to 12 bytes has no second block long enough to matter.
create macro sure_hash(value) as if(
    typeof(value) = 'VARCHAR' and strlen(value::varchar) > 12, hash(value, '....' || value::varchar), hash(value)
);
