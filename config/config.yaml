# The example study. README.md in this folder describes every key; data/README.md credits the data.
estimators: [NML, MH(0.05), MH(0.10), MH(0.20), RD(0.10), screened]
calibrate: advised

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
  # Six-point items with real gaps. Ordinal data take only these two estimators.
  personality:
    path: data/personality.csv
    ordinal: all
    derive: {female: gender == 2, decades: age / 10}
    estimators: [NML, screened]
    models: [traits]
  # A file for each birth cohort gives the datasets born-1941_46, born-1947_50 and born-1951_54.
  born:
    path: data/nls_born_{years}.csv
    id: id
    estimators: [NML, MH(0.10), screened]
    models: [returns_to_schooling]

pools:
  cohorts:
    datasets: [born-*]
    model: returns_to_schooling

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
  traits:
    file: config/models/traits.lav
  returns_to_schooling:
    file: config/models/returns_to_schooling.lav
    type: growth
    report: ["level ~ schooling", "slope ~ schooling"]
