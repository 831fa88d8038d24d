# The study whose `results/` are kept here as they were written. Never make them anew.
estimators: [MH(0.10)]
calibrate: false
datasets:
  schools:
    path: data/schools_stratified.csv
    id: dnum
    where: {stype: [H, M]}
    group: stype
    design: {weight: pw, cluster: dnum}
    models: [free, equal]
    compare: [[equal, free]]
    bootstrap: {draws: 5}
  items:
    path: data/personality.csv
    where: {age: {min: 19, max: 19}}
    estimators: [screened]
    ordinal: all
    models: [traits, factors]
  born:
    path: data/nls_born_{years}.csv
    where: {schooling: [16, 17]}
    estimators: [NML]
    models: [wages]
  exams:
    path: data/exams_contaminated.dat
    missing: [-99]
    estimators: [screened]
    models: [closed]
    calibrate: {draws: 20}
  absent:
    path: data/absent.csv
    models: [free]
pools:
  cohorts: {datasets: [born-*], model: wages}
simulations:
  small:
    population: api00 ~ 0.5*meals; api00 ~~ 1*api00; meals ~~ 1*meals
    n: [50]
    replications: 5
    models: [free]
models:
  free: {syntax: api00 ~ meals}
  equal: {syntax: api00 ~ meals, group_equal: [regressions]}
  traits: {syntax: care =~ C1 + C2 + C3; worry =~ N1 + N2 + N3 + N4; worry ~ gender}
  closed: {syntax: ability =~ Mechanics + Vectors + Algebra + Analysis}
  wages: {syntax: wage88 ~ wage77}
  factors:
    explore: {variables: [C1, C2, C3, N1, N2, N3], factors: [2]}
