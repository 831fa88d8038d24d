# Writes lavaan_ordinal_answers.json. Run it from the project's root, with Debian's r-cran-lavaan.
suppressMessages(library(lavaan))
bfi <- read.csv("tests/reference/data/bfi.csv")[1:400, ]
bfi$N1 <- as.numeric(bfi$N1 > 3)
bfi$N2 <- pmin(bfi$N2, 3)
bfi$low <- as.numeric(bfi$N3 > 1)
bfi$high <- as.numeric(bfi$N3 > 5) # never without `low`, so their table has an empty cell
bfi$calm <- bfi$N4 + bfi$N5 + bfi$E2 - bfi$E4
bfi$tidy <- bfi$C1 - bfi$C4 - bfi$C5
complete <- bfi[complete.cases(bfi), ]

answers <- function(data, model, ordered, ...) {
  fit <- suppressWarnings(sem(model, data, ordered = ordered, do.fit = FALSE, ...))
  statistics <- lavInspect(fit, "wls.obs")
  array <- function(x) paste0("[", paste(x, collapse = ", "), "]")
  sprintf(
    '{"names": %s, "statistics": %s, "gamma": %s}', array(dQuote(names(statistics), FALSE)),
    array(signif(statistics, 8)), array(signif(lavInspect(fit, "gamma"), 8))
  )
}
items <- c("N1", "N2", "A2")
cases <- c(
  pairwise = answers(bfi, "f =~ N1 + N2 + A2", items, missing = "pairwise"),
  mixed = answers(complete, "f =~ N1 + N2 + calm + tidy", items[1:2]),
  predictors = answers(complete, "f =~ N1 + N2 + calm; f ~ age + gender", items[1:2]),
  empty_cell = answers(complete, "f =~ N1 + low + high", c("N1", "low", "high"))
)
lines <- paste0('"', names(cases), '": ', cases, collapse = ",\n")
writeLines(c("{", lines, "}"), "tests/stage_one/lavaan_ordinal_answers.json")
