# The 28 items of CHEERS 2022 (Husereau et al., Value in Health 25:3-9), in its order and in our words.
# `see` lists the report's sections that answer an item, and `author` what they leave open. `otherwise` is for a report
# that has none of those sections.
items:
  - {topic: Title, asks: A title that calls the work an economic evaluation and names what is compared.}
  - {topic: Abstract, asks: "A structured summary of the setting, methods, results and other analyses."}
  - {topic: Background and objectives, asks: "The question, and the decision that hangs on it."}
  - topic: Analysis plan
    asks: Whether there was a plan for the economic analysis, and where to find it.
    see: [methods]
    author: The author must say whether it was fixed before the data were seen.
  - {topic: Study population, asks: Who was studied., see: [cohort, methods]}
  - topic: Setting and location
    asks: The context that could bear on the findings.
    see: [methods]
    author: The author must name the insurer, the country and the health system.
  - topic: Comparators
    asks: What was compared, and why.
    see: [methods]
    author: The author must give the reasons.
  - {topic: Perspective, asks: "Whose costs count, and why.", see: [methods], author: The author must give the reasons.}
  - {topic: Time horizon, asks: "How long people were followed, and why.", see: [methods], author: The author must give the reasons.}
  - {topic: Discount rate, asks: "The rates, and why.", see: [methods], author: The author must give the reasons.}
  - {topic: Selection of outcomes, asks: Which benefits and harms were counted., see: [outcomes, methods]}
  - {topic: Measurement of outcomes, asks: How each was observed., see: [methods, protocol]}
  - topic: Valuation of outcomes
    asks: Whose preferences valued the outcomes, and by what method.
    see: [methods]
    author: The author must give the source of any utilities.
  - {topic: Resources and costs, asks: How use of care was measured and priced., see: [methods, prices, quality]}
  - topic: Currency and prices
    asks: The currency, the dates and year of prices, and any conversion.
    see: [methods]
    author: The author must name the source of any price index.
  - topic: Model
    asks: Any model, the reason for it, and whether others can get it.
    see: [methods, provenance]
    author: The author must say why this method suits the question.
  - {topic: Analytics and assumptions, asks: "How data were transformed, analysed, extrapolated and checked.", see: [methods, diagnostics]}
  - topic: Heterogeneity
    asks: How results were allowed to differ between groups.
    see: [subgroups]
    otherwise: No subgroups were run. The author must say why, or add them.
  - topic: Distributional effects
    asks: How gains and costs fall on different people, and any priority given to some.
    otherwise: The author must supply this. Net benefit separation does not weigh equity.
  - {topic: Uncertainty, asks: How its sources were dealt with., see: [methods, scenarios, controls, confounding]}
  - {topic: Engagement, asks: "How patients, the public, clinicians or payers shaped the design."}
  - {topic: Study parameters, asks: "Every input, with its uncertainty.", see: [methods, protocol, cohort]}
  - {topic: Main results, asks: "Mean costs and outcomes, and the summary measure.", see: [outcomes, estimates]}
  - topic: Effect of uncertainty
    asks: How far sampling error and choices, such as the horizon and the discount rate, move the results.
    see: [curves, lifetime, scenarios, other-methods, confounding]
    author: The author must cover any choice that no scenario varies.
  - {topic: Effect of engagement, asks: What that involvement changed.}
  - {topic: Discussion, asks: "The findings, their limits, ethics and equity, how far they carry, and how they fit what is known."}
  - {topic: Funding, asks: "Who paid, and their part in the work."}
  - {topic: Conflicts of interest, asks: Each author's.}
