# Writes the CSV files of this folder from lavaan 0.6-14 and semTools 0.5-6, as Debian 12 has them:
#     apt-get install r-cran-lavaan r-cran-semtools
#     Rscript tests/reference/ordinal/answers.R
# The same analyses are in ../studies_with_answers.py, as ORDINAL.
suppressMessages({library(lavaan); library(semTools)})
read <- function(name) read.csv(file.path("tests/reference/data", name))
items <- read("items.csv"); mixed <- read("mixed.csv"); calm <- read.csv("data/calm.csv")
tables <- list()
keep <- function(table, dataset, rows) {
  tables[[table]] <<- rbind(tables[[table]], cbind(dataset, estimator = "NML", rows))
}

keep_fit <- function(dataset, model, fit, estimates = TRUE) {
  groups <- c("", lavInspect(fit, "group.label"))
  found <- fitMeasures(fit)
  keep("tests", dataset, data.frame(
    model, statistic = c("T", "shifted"), value = found[c("chisq", "chisq.scaled")], df = found["df"]))
  ours <- c(cfi_scaled = "cfi.scaled", tli_scaled = "tli.scaled", rmsea_scaled = "rmsea.scaled")
  if (length(lavNames(fit, "ov.x")) == 0) ours <- c(ours, srmr = "srmr")
  # lavaan's robust indices ignore tied thresholds, and do not exist with continuous variables or
  # predictors. For its CFI with groups, see docs/differences.md.
  if (estimates && !is.na(found["rmsea.robust"]) && "srmr" %in% names(ours)) {
    ours <- c(ours, rmsea = "rmsea.robust", rmsea_lower = "rmsea.ci.lower.robust",
              rmsea_upper = "rmsea.ci.upper.robust")
    if (length(groups) == 1) ours <- c(ours, cfi = "cfi.robust", tli = "tli.robust")
  }
  keep("indices", dataset, data.frame(model, index = names(ours), value = found[ours]))
  if (!estimates) return(invisible(fit))
  raw <- parameterEstimates(fit, remove.eq = TRUE)
  std <- standardizedSolution(fit, remove.eq = TRUE)
  group <- if (length(groups) > 1) groups[raw$group + 1] else ""
  rows <- data.frame(model, group, raw[c("lhs", "op", "rhs", "est", "se")], std_all = std$est.std,
                     std_all_se = std$se)
  keep("parameters", dataset, rows[raw$se > 0, ])
  invisible(fit)
}

keep_comparison <- function(dataset, restricted, general, restricted_fit, general_fit) {
  test <- lavTestLRT(general_fit, restricted_fit)
  keep("comparisons", dataset, data.frame(
    restricted, general, statistic = "shifted", value = test[2, "Chisq diff"], df = test[2, "Df diff"]))
}

keep_ladder <- function(dataset, model, syntax, data, ties, ...) {
  steps <- c("configural", "thresholds", "metric", "scalar", "strict")
  kinds <- c("thresholds", "loadings", "intercepts", "residuals")
  names <- paste0(model, "-", steps)
  for (i in seq_along(steps)) {
    options <- list(configural.model = syntax, data = data, parameterization = "theta",
                    ordered = lavNames(lavaanify(syntax)), ID.cat = "Wu.Estabrook.2016",
                    return.fit = TRUE, ...)
    options[[ties]] <- if (i > 1) kinds[seq_len(i - 1)] else ""
    fit <- keep_fit(dataset, names[i], do.call("measEq.syntax", options), estimates = FALSE)
    if (i > 1) keep_comparison(dataset, names[i], names[i - 1], fit, before)
    before <- fit
  }
}

two <- "care =~ C1 + C2 + C3 + C4; worry =~ N1 + N2 + N3 + N4"
simple <- keep_fit("items", "two", cfa(two, items, ordered = TRUE))
keep_fit("items", "theta", cfa(two, items, ordered = TRUE, parameterization = "theta", std.lv = TRUE))
keep_fit("items", "uls", cfa(two, items, ordered = TRUE, estimator = "ULSMV"))
# Both models name their variables in the same order, or lavaan's difference test would change: see
# docs/differences.md.
crossed <- keep_fit("items", "crossed", cfa(paste(two, "; care =~ N4; N1 ~~ N2"), items, ordered = TRUE))
keep_comparison("items", "two", "crossed", simple, crossed)
scores <- modindices(simple)
keep("score_tests", "items", data.frame(
  model = "two", group = "", scores[c("lhs", "op", "rhs")], value_naive = scores$mi, epc = scores$epc))

mimic <- "worry =~ N1 + N2 + N3 + N4; agree =~ A2 + A3 + A4
          agree ~ a*female + age; worry ~ b*agree + c*female + d*age; indirect := a*b"
fit <- keep_fit("predictors", "mimic", sem(mimic, items, ordered = c(paste0("N", 1:4), paste0("A", 2:4))))
wald <- lavTestWald(fit, "c == 0; d == 0")
keep("wald_tests", "predictors", data.frame(model = "mimic", value = wald$stat, df = wald$df))

keep_fit("mixed", "mixed", cfa(
  "spatial =~ visual + cubes + lozenges; verbal =~ sentence + paragraph + meaning", mixed,
  ordered = c("visual", "paragraph", "meaning")))

keep_fit("sexes", "two", cfa(two, items, ordered = TRUE, group = "sex", group.label = c("men", "women")))
keep_ladder("sexes", "ladder", two, items, "group.equal", group = "sex")
keep_ladder("calm", "waves", "first =~ calm1 + relaxed1 + atease1 + comfortable1
            second =~ calm2 + relaxed2 + atease2 + comfortable2", calm, "long.equal",
            longFacNames = list(calm = c("first", "second")))

for (name in names(tables)) {
  rows <- tables[[name]]
  numeric <- sapply(rows, is.numeric)
  rows[numeric] <- signif(rows[numeric], 7)
  write.csv(rows, file.path("tests/reference/ordinal", paste0(name, ".csv")), row.names = FALSE, quote = FALSE)
}
