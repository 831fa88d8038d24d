# Finch, West and MacKinnon (1997). All variables, the factors too, have variance 1.
simulations:
  # Table 1
  finch_normal: &study_1
    population: |
      eta1 =~ 0.7*y1 + 0.7*y2 + 0.7*y3
      eta2 =~ 0.7*y4 + 0.7*y5 + 0.7*y6
      eta3 =~ 0.7*y7 + 0.7*y8 + 0.7*y9
      eta2 ~ 0.6*eta1
      eta3 ~ 0.2*eta2 + 0.12*eta1
      eta1 ~~ 1*eta1; eta2 ~~ 0.64*eta2; eta3 ~~ 0.9168*eta3
      y1 ~~ 0.51*y1; y2 ~~ 0.51*y2; y3 ~~ 0.51*y3; y4 ~~ 0.51*y4; y5 ~~ 0.51*y5
      y6 ~~ 0.51*y6; y7 ~~ 0.51*y7; y8 ~~ 0.51*y8; y9 ~~ 0.51*y9
    n: [150, 250, 500, 1000]
    replications: 500
    estimators: [NML]
    models: [mediation_ml, mediation_adf]
  finch_moderate:
    <<: *study_1
    seed: 2
    distribution: {skewness: 2, kurtosis: 7}
  finch_severe:
    <<: *study_1
    seed: 3
    distribution: {skewness: 3, kurtosis: 21}

  # Table 3, with the distributions of Table 2
  finch_mixed_1: &study_2
    <<: *study_1
    seed: 4
    population: |
      eta1 =~ 0.7*y1 + 0.7*y2 + 0.7*y3
      eta2 =~ 0.7*y4 + 0.7*y5 + 0.7*y6
      eta3 =~ 0.7*y7 + 0.7*y8 + 0.7*y9
      eta2 ~ 0.3*eta1
      eta3 ~ 0.4*eta2 + 0.36*eta1
      eta1 ~~ 1*eta1; eta2 ~~ 0.91*eta2; eta3 ~~ 0.624*eta3
      y1 ~~ 0.51*y1; y2 ~~ 0.51*y2; y3 ~~ 0.51*y3; y4 ~~ 0.51*y4; y5 ~~ 0.51*y5
      y6 ~~ 0.51*y6; y7 ~~ 0.51*y7; y8 ~~ 0.51*y8; y9 ~~ 0.51*y9
    distribution:
      skewness: {y1: 0.33, y2: 0.66, y3: 1, y4: 0.5, y5: 1, y6: 1.5, y7: 1, y8: 1.5, y9: 2}
      kurtosis: {y1: 1, y2: 2, y3: 3, y4: 1.5, y5: 3, y6: 4.5, y7: 3, y8: 4.5, y9: 6}
  finch_mixed_2:
    <<: *study_2
    seed: 5
    distribution:
      skewness: {y1: 1, y2: 1.5, y3: 2, y4: 1, y5: 2, y6: 3, y7: 0.75, y8: 1.5, y9: 2.25}
      kurtosis: {y1: 6, y2: 9, y3: 12, y4: 3, y5: 7, y6: 21, y7: 2, y8: 4, y9: 16}
  finch_mixed_3:
    <<: *study_2
    seed: 6
    distribution:
      skewness: {y7: 3, y8: 3, y9: 3}
      kurtosis: {y7: 21, y8: 21, y9: 21}

models:
  mediation_ml:
    syntax: &mediation |
      eta1 =~ y1 + y2 + y3
      eta2 =~ y4 + y5 + y6
      eta3 =~ y7 + y8 + y9
      eta2 ~ eta1
      eta3 ~ eta2 + eta1
  mediation_adf:
    syntax: *mediation
    method: adf
