schema_type: polars_dataframe
api: polars
name: survival
description: Survival of the people in each arm, at 61 times.
strict: true
metadata:
  topic: Outcomes and cost
  sharing:
    form: survival
    shapes: [kaplan_meier, fitted]
    adds:
      followed: The people who are still followed at this time, rounded.
columns:
  arm: {dtype: String, description: The arm.}
  time: {dtype: Float64, greater_than_or_equal_to: 0, description: Years from time zero.}
  deaths: {dtype: Int64, greater_than_or_equal_to: 0, description: Deaths so far.}
  kaplan_meier:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: 0
    less_than_or_equal_to: 1
    description: Kaplan-Meier survival. With a grace period, people have the weights of the strategy.
  fitted:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: 0
    less_than_or_equal_to: 1
    description: "The survival model's mean for the same people, if the method has one."
