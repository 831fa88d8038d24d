# Stored answers for test_redescending.py: Rscript tests/stage_one/rrcov_answers.R
library(rrcov)
pupils <- read.csv("data/holzinger.csv")
tests <- c("visual", "cubes", "lozenges", "paragraph", "sentence", "meaning", "addition", "dots")
set.seed(1)
answers <- lapply(c("0.50" = 0.5, "0.25" = 0.25), function(b) {
  fit <- CovSest(pupils[tests], bdp = b, method = "sfast", eps = 1e-12, maxiter = 2000)
  list(names = tests, mu = unname(getCenter(fit)), sigma = unname(getCov(fit)))
})
writeLines(jsonlite::toJSON(answers, digits = 10), "tests/stage_one/rrcov_answers.json")
