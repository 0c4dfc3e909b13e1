-- Format 2: the method of each run, and standardization's check of its whole distribution.
alter table runs add column method varchar;
update runs set method = settings ->> '$.analysis.method';

create table net_benefit_fit (
    run_id bigint, study varchar, arm varchar, wtp double, percentile integer, net_benefit double, modelled double,
    observed double
);
