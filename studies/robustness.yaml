# Our own study: NML against MH(0.10), in a mediation model of nine variables. Both models are true.
simulations:
  normal_complete: &complete
    population: |
      eta1 =~ 0.7*y1 + 0.7*y2 + 0.7*y3
      eta2 =~ 0.7*y4 + 0.7*y5 + 0.7*y6
      eta3 =~ 0.7*y7 + 0.7*y8 + 0.7*y9
      eta2 ~ 0.5*eta1
      eta3 ~ 0.5*eta2
      eta1 ~~ 1*eta1; eta2 ~~ 0.75*eta2; eta3 ~~ 0.75*eta3
      y1 ~~ 0.51*y1; y2 ~~ 0.51*y2; y3 ~~ 0.51*y3; y4 ~~ 0.51*y4; y5 ~~ 0.51*y5
      y6 ~~ 0.51*y6; y7 ~~ 0.51*y7; y8 ~~ 0.51*y8; y9 ~~ 0.51*y9
    n: [100, 400, 2000]
    replications: 500
    seed: 11
    estimators: [NML, MH(0.10)]
    models: [general, restricted]
    compare: [[restricted, general]]
  normal_mar: &mar
    <<: *complete
    seed: 12
    # The 30% who score lowest on the mediator's first indicator drop out before the outcome.
    missing: {rate: 0.3, variables: [y7, y8, y9], by: y4}
  t5_complete: {<<: *complete, seed: 13, distribution: {t: 5}}
  t5_mar: {<<: *mar, seed: 14, distribution: {t: 5}}
  skewed_complete: {<<: *complete, seed: 15, distribution: {skewness: 2, kurtosis: 7}}
  skewed_mar: {<<: *mar, seed: 16, distribution: {skewness: 2, kurtosis: 7}}
  contaminated_complete: {<<: *complete, seed: 17, contamination: {rate: 0.05, scale: 3}}
  contaminated_mar: {<<: *mar, seed: 18, contamination: {rate: 0.05, scale: 3}}

models:
  general: # 24 df
    syntax: |
      eta1 =~ y1 + y2 + y3
      eta2 =~ y4 + y5 + y6
      eta3 =~ y7 + y8 + y9
      eta2 ~ eta1
      eta3 ~ eta2 + eta1
  restricted: # 7 more: equal loadings, and no direct path
    syntax: |
      eta1 =~ 1*y1 + 1*y2 + 1*y3
      eta2 =~ 1*y4 + 1*y5 + 1*y6
      eta3 =~ 1*y7 + 1*y8 + 1*y9
      eta2 ~ eta1
      eta3 ~ eta2
