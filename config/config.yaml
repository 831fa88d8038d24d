# The example study. README.md in this folder describes every key; data/README.md credits the data.
estimators: [NML, MH(0.05), MH(0.10), MH(0.20), RD(0.10), screened]

datasets:
  # Vectors and Statistics are missing where Algebra is low, so Algebra makes them missing at random.
  exams:
    path: data/exams.dat
    missing: [-99]
    auxiliary: [Algebra]
    models: [two_factor]
  exams_contaminated:
    path: data/exams_contaminated.dat
    missing: [-99]
    auxiliary: [Algebra]
    models: [two_factor]
  holzinger:
    path: data/holzinger.csv
    id: id
    group: school
    models: [abilities]
  democracy:
    path: data/democracy.csv
    models: [partial_mediation, full_mediation]
    compare: [[full_mediation, partial_mediation]]
  # A row for each interview becomes a row for each woman.
  wages:
    path: data/nls_long.csv
    id: id
    derive: {logwage: log(wage)}
    wide: {time: year, columns: [logwage]}
    categorical: {race: white}
    models: [linear_growth, carry_over]
  # Generated. A clump of odd rows misleads NML and MH alike, and only RD finds it.
  clump:
    path: data/clump.csv
    models: [treatment]

models:
  two_factor:
    file: config/models/two_factor.lav
  abilities:
    file: config/models/abilities.lav
    invariance: true
  partial_mediation:
    file: config/models/partial_mediation.lav
  full_mediation:
    file: config/models/full_mediation.lav
  linear_growth:
    file: config/models/linear_growth.lav
    type: growth
  carry_over:
    file: config/models/carry_over.lav
    type: growth
  treatment:
    file: config/models/treatment.lav
