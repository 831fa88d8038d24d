# Yuan and Bentler (1997), Tables 1 and 2. The paper does not print its population: this is that of
# Hu, Bentler and Kano (1992) as it is usually quoted.
simulations:
  yuan_bentler_normal: &yuan_bentler
    population: |
      f1 =~ 0.7*x1 + 0.7*x2 + 0.75*x3 + 0.8*x4 + 0.8*x5
      f2 =~ 0.7*x6 + 0.7*x7 + 0.75*x8 + 0.8*x9 + 0.8*x10
      f3 =~ 0.7*x11 + 0.7*x12 + 0.75*x13 + 0.8*x14 + 0.8*x15
      f1 ~~ 1*f1 + 0.3*f2 + 0.4*f3; f2 ~~ 1*f2 + 0.5*f3; f3 ~~ 1*f3
      x1 ~~ 0.51*x1; x2 ~~ 0.51*x2; x3 ~~ 0.4375*x3; x4 ~~ 0.36*x4; x5 ~~ 0.36*x5
      x6 ~~ 0.51*x6; x7 ~~ 0.51*x7; x8 ~~ 0.4375*x8; x9 ~~ 0.36*x9; x10 ~~ 0.36*x10
      x11 ~~ 0.51*x11; x12 ~~ 0.51*x12; x13 ~~ 0.4375*x13; x14 ~~ 0.36*x14; x15 ~~ 0.36*x15
    n: [150, 200, 300, 500, 1000]
    replications: 500
    estimators: [NML]
    models: [three_factors]
  yuan_bentler_lognormal:
    <<: *yuan_bentler
    seed: 2
    distribution:
      lognormal: {x1: 1, x2: 1, x3: 1, x4: 1, x5: 1, x6: 1, x7: 1, x8: 1, x9: 1, x10: 1,
                  x11: 1, x12: 1, x13: 1, x14: 1, x15: 1}

models:
  three_factors:
    method: adf
    std_lv: true
    syntax: |
      f1 =~ x1 + x2 + x3 + x4 + x5
      f2 =~ x6 + x7 + x8 + x9 + x10
      f3 =~ x11 + x12 + x13 + x14 + x15
