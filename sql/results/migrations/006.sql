-- Format 6: each run's verdict and question, how serious each finding is, and whole estimates for subgroups.
-- publish/formats.py then fills in the verdict, the question and the messages of the runs that are already stored.
alter table runs add verdict varchar;
alter table runs add cautions varchar;
alter table runs add strict boolean;
alter table runs add question varchar;
alter table runs add horizon_days bigint;
alter table runs add data_end date;
alter table runs add overrides varchar;
alter table runs add confirmed_at timestamp;

alter table diagnostics add accepted boolean;

alter table data_quality add severity varchar;
alter table data_quality add message varchar;
alter table data_quality add accepted boolean;

alter table subgroups add delta_effect double;
alter table subgroups add delta_effect_lower double;
alter table subgroups add delta_effect_upper double;
alter table subgroups add delta_cost double;
alter table subgroups add delta_cost_lower double;
alter table subgroups add delta_cost_upper double;
alter table subgroups add icer double;
alter table subgroups add quadrant varchar;
alter table subgroups add people bigint;
alter table subgroups add reference_people bigint;
alter table subgroups add verdict varchar;
alter table subgroups add cautions varchar;
alter table subgroups add refusal varchar;

alter table scenarios add verdict varchar;

alter table covariate_strength add confounder_arm_share double;
alter table covariate_strength add confounder_outcome_share double;

alter table cost_by_setting add adjusted_mean_cost double;
