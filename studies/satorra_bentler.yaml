# Satorra and Bentler (2001), Table 1: regression with errors in variables, in two groups.
simulations:
  satorra_bentler:
    population: |
      x =~ 1*x1 + 1*x2
      y ~ 2*x
      x ~~ 1*x; y ~~ 1*y
      x1 ~~ 0.3*x1; x2 ~~ 0.3*x2
    distribution: {chi_square: {x: 1, y: 1}}
    n: [[100, 120], [800, 900]]
    replications: 2000
    estimators: [NML]
    models: [groups_equal, groups_free]
    compare: [[groups_equal, groups_free]]

models:
  groups_equal:
    method: gls
    syntax: |
      x =~ 1*x1 + 1*x2
      y ~ c(beta, beta)*x
      x ~~ c(xx, xx)*x; y ~~ c(vv, vv)*y
      x1 ~~ c(uu, uu)*x1; x2 ~~ c(uu, uu)*x2
  groups_free:
    method: gls
    syntax: |
      x =~ 1*x1 + 1*x2
      y ~ x
      x1 ~~ c(uu1, uu2)*x1; x2 ~~ c(uu1, uu2)*x2
