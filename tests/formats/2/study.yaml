# The study whose `results/` are kept here as they were written. Never make them anew.
estimators: [MH(0.10)]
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
  clump:
    path: data/clump.csv
    estimators: [RD(0.10)]
    categorical: {treated: 0}
    where: {female: 1}
    models: [treatment]
    calibrate: {draws: 20}
  published:
    path: data/published.csv
    estimators: [NML]
    summary: {n: 50}
    models: [free]
  absent:
    path: data/absent.csv
    models: [free]
simulations:
  small:
    population: api00 ~ 0.5*meals; api00 ~~ 1*api00; meals ~~ 1*meals
    n: [50]
    replications: 5
    models: [free]
models:
  treatment: {syntax: f =~ y1 + y2 + y3; f ~ treated}
  free: {syntax: api00 ~ meals}
  equal: {syntax: api00 ~ meals, group_equal: [regressions]}
