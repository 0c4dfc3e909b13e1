# The checks that are no longer made. They are here for the databases that hold them.
mixed_encoding:
  counts: files
  action: changed
  rule: A file that is partly UTF-8 and partly not. The other bytes are read as Windows-1252.
  warning: "{table} is partly UTF-8 and partly in another encoding, which was read as Windows-1252. Check its accented letters."
drug_plan_only:
  counts: people
  action: noted
  rule: On some days a person is covered only by a plan whose name speaks of drugs and not of medical care.
  warning: "{rows} people count as covered on days when they have only a drug plan, so their other claims are missing. Name the medical plans in `plans` under [source]."
total_line_differs:
  action: noted
  rule: A line with revenue code 0001 that differs from the sum of its claim's other lines. All lines count.
  warning: "{table}: {rows} lines with revenue code 0001, a claim's total, do not equal the other lines, and all were added, so cost is probably too high. Remove either the total lines or the others' amounts."
pattern_lacks_star:
  counts: patterns
  action: noted
  rule: An ICD pattern with no * that matches nothing, while longer codes in the data start with it. The table name lists them.
  warning: "{rows} patterns match nothing, but longer codes start with them ({table}). To match those, end each with *."
service_paid_before_cost:
  counts: people
  action: noted
  rule: People whose index or treatment service is on a claim that began before the cost window, with money that no line dates.
  warning: "{rows} people have their index or treatment on a claim that began before the cost window, and its undated money is not in their cost. Supply the lines' payments, or set allocation = \"prorate\" under [cost] or service_dates = \"claim\" under [source]."
coverage_ends_before_death:
  counts: people
  action: noted
  rule: Coverage that ends 1 to 31 days before a death censors the person and hides the death.
  warning: "{rows} people lose coverage within 31 days before their death, and count as censored. If coverage ended because they died, set death_gap_days = 31 under [source]."
