# Writes lavaan_answers.json. Run from the project's root: Rscript tests/inference/lavaan_answers.R
suppressMessages({library(lavaan); library(jsonlite)})
democracy <- read.csv("data/democracy.csv")
holzinger <- read.csv("data/holzinger.csv")
mediation <- paste(readLines("config/models/partial_mediation.lav"), collapse = "\n")
abilities <- readLines("config/models/abilities.lav")
indices <- function(fit) {
  found <- modindices(fit, free.remove = TRUE, na.remove = TRUE)
  if (is.null(found$group)) found$group <- 1
  found[c("group", "lhs", "op", "rhs", "mi", "epc")]
}
path <- "y1 ~ a*x1; y5 ~ b*y1; y6 ~ y5 + x1; y1 ~ 1"
fit <- sem(mediation, democracy, fixed.x = FALSE)
robust <- sem(mediation, democracy, fixed.x = FALSE, se = "robust.sem")
grouped <- sem(abilities, holzinger, group = "school")
score <- lavTestScore(fit, epc = TRUE)
answers <- list(
  mediation = indices(fit),
  groups = indices(grouped),
  path = indices(sem(path, democracy, fixed.x = FALSE)),
  ties = score$uni$X2,
  se = parameterEstimates(fit)[c("lhs", "op", "rhs", "se")],
  wald = lavTestWald(robust, "a == b\nc == 0")$stat,
  r_squared = as.list(lavInspect(fit, "r2")),
  residual_z = lav_matrix_vech(lavResiduals(fit, type = "raw", h1.acov = "structured")$cov.z[names(democracy), names(democracy)])
)

keys <- c("lhs", "op", "rhs", "se")
holes <- read.csv("tests/reference/data/holzinger_holes.csv", na.strings = c("NA", "", "-99"))
growth <- "i =~ 1*y1 + 1*y2 + 1*y3 + 1*y4; s =~ 0*y1 + 1*y2 + 2*y3 + 3*y4"
mimic <- "f =~ y1 + y2 + y3; g =~ y5 + y6 + y7; f ~ x1; g ~ f; y8 ~ g"
verbal <- "verbal =~ paragraph + sentence + meaning"
equal <- c("loadings", "intercepts")
# Without ceq.simple, lavaan stops short of the minimum of the grouped model.
answers$mlr <- list(
  one = parameterEstimates(sem(abilities, holzinger, estimator = "MLR"))[keys],
  groups = parameterEstimates(
    sem(abilities, holzinger, group = "school", group.equal = equal, ceq.simple = TRUE, estimator = "MLR"))[c("group", keys)],
  growth = parameterEstimates(growth(growth, democracy, estimator = "MLR"))[keys]
)
answers$scores <- lapply(list(
  one = lavPredict(sem(abilities, holzinger)),
  groups = lavPredict(sem(abilities, holzinger, group = "school", group.equal = equal, ceq.simple = TRUE))[[2]],
  gaps = lavPredict(sem(verbal, holes, missing = "ml")),
  growth = lavPredict(growth(growth, democracy)),
  mimic = lavPredict(sem(mimic, democracy, fixed.x = FALSE)),
  mimic_means = lavPredict(sem(mimic, democracy, fixed.x = FALSE, meanstructure = TRUE))
), function(scores) unclass(scores)[1:20, , drop = FALSE])
from_summary <- function(model, ...) {
  fit <- sem(model, sample.cov = cov(democracy), sample.nobs = 75, fixed.x = FALSE, ...)
  list(
    parameters = parameterEstimates(fit)[c("lhs", "op", "rhs", "est", "se")],
    measures = as.list(fitMeasures(fit, c("chisq", "cfi", "tli", "rmsea", "srmr", "aic", "bic"))),
    modifications = indices(fit),
    residual_z = lav_matrix_vech(lavResiduals(fit, type = "raw")$cov.z[names(democracy), names(democracy)])
  )
}
answers$summary <- list(
  general = from_summary(mediation),
  restricted = from_summary(paste(mediation, "c == 0", sep = "\n"))["measures"],
  observed = from_summary(mediation, information = "observed")["parameters"]
)
write_json(answers, "tests/inference/lavaan_answers.json", digits = 8, auto_unbox = TRUE,
           dataframe = "columns")
