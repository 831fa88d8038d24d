# `rsem check` checks this study, and `snakemake --cores 8` runs it into reports/.
# README.md in this folder describes every key. Paths start at the study's folder.

# NML is two-stage normal ML. MH(phi) downweights the outermost share phi of normal data.
# RD(phi) sets far rows aside, and so finds a clump of odd rows that MH follows.
# screened is NML without the careless rows and stray cells. The report advises one of them.
estimators: [NML, MH(0.05), MH(0.10), MH(0.20), RD(0.10), screened]

# In a small sample, correct the tests of fit by simulation, under NML and the advised estimator.
calibrate: advised

datasets:
  exams:
    path: data/exams.dat # or CSV, Excel, SPSS, Stata, SAS, R or Parquet
    missing: [-99] # codes that stand for a missing value
    auxiliary: [Algebra] # not in the model, but it explains who has missing marks
    models: [two_factor]
    # ordinal: all # items with few categories: polychoric correlations and WLSMV
    # id: student # the column that names rows in the report
    # group: school # one multi-group analysis
    # split_by: cohort # a dataset for each value
    # compare: [[restricted, general]] # difference tests of nested models

  # The same with five wild rows: see what they do to NML, and to MH.
  exams_contaminated:
    path: data/exams_contaminated.dat
    missing: [-99]
    auxiliary: [Algebra]
    models: [two_factor]

models:
  two_factor:
    file: config/models/two_factor.lav # lavaan syntax, or EQS
    information: observed # standard errors that hold when the model is only approximate
    # type: growth # or lavaan: the lavaan function that the model was written for
    # invariance: true # with `group`: the configural, metric, scalar and strict models
