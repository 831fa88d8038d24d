# Writes validation_answers.json, from lavaan 0.6-14 and semTools 0.5-6.
# Run from the project's root: Rscript tests/inference/validation_answers.R
suppressMessages({library(lavaan); library(semTools); library(jsonlite)})
items <- c("C1", "C2", "C3", "N1", "N2", "N3", "N4", "A2", "A3", "A5")
bfi <- head(na.omit(read.csv("tests/reference/data/bfi.csv")[items]), 800)
scales <- "care =~ C1 + C2 + C3; worry =~ N1 + N2 + N3 + N4; warmth =~ A2 + A3 + A5"
continuous <- reliability(cfa(scales, bfi))
ordinal <- suppressMessages(reliability(cfa(scales, bfi, ordered = items)))
ratios <- htmt(scales, bfi, htmt2 = FALSE)

pupils <- read.csv("data/holzinger.csv")
tests <- c("visual", "cubes", "lozenges", "paragraph", "sentence", "meaning", "addition", "dots",
           "capitals")
pupils[tests] <- sweep(pupils[tests], 2, c(5, 5, 10, 5, 5, 10, 20, 20, 40), "/")
abilities <- paste(readLines("config/models/abilities.lav"), collapse = "\n")
higher <- cfa(paste(abilities, "g =~ spatial + verbal + speed", sep = "\n"), pupils)

block <- function(name, factors, indicators) {
  left <- paste0('efa("', name, '")*', factors, collapse = " + ")
  paste(left, "=~", paste(indicators, collapse = " + "))
}
three <- block("e", c("f1", "f2", "f3"), tests)
esem <- paste(block("e", c("f1", "f2"), tests[1:6]), "speed =~ addition + dots + capitals",
              "speed ~ f1 + f2", sep = "\n")
# The standard errors are the delta method, with the derivatives of lavaan's rotated estimates taken
# numerically at the fitted covariances. Those that lavaan prints differ: see docs/differences.md.
rotated <- function(syntax, method, ..., data = pupils, ordered = NULL) {
  arguments <- modifyList(list(std.ov = TRUE, row.weights = "none", rstarts = 0, gpa.tol = 1e-6),
                          list(...))
  fitted_to <- function(...) sem(syntax, ..., rotation = method, rotation.args = arguments)
  fit <- fitted_to(data, ordered = ordered, se = "robust.sem")
  found <- parameterEstimates(fit)
  is_free <- found$se > 1e-6 & found$op != "|"
  found <- found[c("lhs", "op", "rhs", "est")]
  if (is.null(ordered)) {
    sigma <- unclass(fitted(fit)$cov)
    estimates <- function(change) parameterEstimates(fitted_to(
      sample.cov = sigma + change, sample.nobs = nobs(fit), sample.cov.rescale = FALSE, se = "none",
      test = "none"))$est
    jacobian <- apply(diag(length(lav_matrix_vech(sigma))), 2, function(direction) {
      change <- 0.002 * lav_matrix_vech_reverse(direction)
      (estimates(change) - estimates(-change)) / 0.004
    })
    found$se <- sqrt(diag(jacobian %*% lavInspect(fit, "gamma") %*% t(jacobian)) / nobs(fit))
  }
  list(syntax = syntax, parameters = found[is_free, ])
}
set.seed(1)
answers <- list(
  alpha = continuous["alpha", ], omega = continuous["omega2", ], ave = continuous["avevar", ],
  ordinal_omega = ordinal["omega2", ], ordinal_ave = ordinal["avevar", ],
  htmt = ratios[lower.tri(ratios)],
  higher_order_omega = reliabilityL2(higher, "g")[["omegaL1"]],
  rotations = list(
    geomin = rotated(three, "geomin", geomin.epsilon = 0.001, rstarts = 20),  # it has two minima
    oblimin = rotated(three, "oblimin"),
    varimax = rotated(three, "varimax", orthogonal = TRUE, row.weights = "kaiser"),
    orthogonal = rotated(esem, "geomin", geomin.epsilon = 0.001, orthogonal = TRUE),
    target = rotated(three, "pst", target = matrix(0, 9, 3),
                     target.mask = 1 - diag(3)[rep(1:3, each = 3), ]),
    esem = rotated(esem, "geomin", geomin.epsilon = 0.001),
    ordinal = rotated(block("e", c("f1", "f2"), items[1:7]), "geomin", geomin.epsilon = 0.001,
                      data = bfi, ordered = items[1:7])
  )
)
write_json(answers, "tests/inference/validation_answers.json", digits = 7, auto_unbox = TRUE)
