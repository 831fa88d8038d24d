# `rsem check` checks this study, and `snakemake --cores 8` runs it into reports/.
# README.md in this folder describes every key. Paths start at the study's folder.

# NML is two-stage normal ML. MH(phi) downweights the outermost share phi of normal data.
# RD(phi) sets far rows aside, and so finds a clump of odd rows that MH follows.
# screened is NML without the careless rows and stray cells. The report advises one of them.
estimators: [NML, MH(0.05), MH(0.10), MH(0.20), RD(0.10), screened]

# In a small sample, correct the tests of fit by simulation, under NML and the advised estimator.
calibrate: advised

datasets:
  study:
$keys
    models: [first]
$ordinal    # missing: [-99] # codes that stand for a missing value: look at the ranges below
    # auxiliary: [a, b] # columns outside the model that explain who has missing values
    # categorical: {race: white} # a predictor that becomes dummies against this level
    # id: person # the column that names rows in the report
    # group: school # one multi-group analysis
    # split_by: cohort # a dataset for each value
    # compare: [[restricted, general]] # difference tests of nested models

models:
  first:
    file: config/models/first.lav # lavaan syntax, or EQS
    information: observed # standard errors that hold when the model is only approximate
    # type: growth # or lavaan: the lavaan function that the model was written for
    # invariance: true # with `group`: the configural, metric, scalar and strict models

# The file's columns (200 at most), before any missing codes apply:
$columns
