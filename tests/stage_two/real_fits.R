# Writes lavaan's minimum for each model of data/real_fits.json. From the project's root:
# Rscript tests/stage_two/real_fits.R
suppressMessages(library(lavaan))
cases <- jsonlite::fromJSON("tests/stage_two/data/real_fits.json")
rows <- na.omit(subset(read.csv("tests/reference/data/bfi.csv"), select = -education))
estimators <- c(ml = "ML", dwls = "DWLS", uls = "ULS", adf = "WLS")

minimum <- function(case) {
  method <- c(case$options$method, if (is.null(case$ordinal)) "ml" else "dwls")[1]
  fit <- sem(gsub("; ", "\n", case$syntax), rows,
    ordered = case$ordinal, group = case$group, estimator = estimators[[method]],
    parameterization = c(case$options$parameterization, "delta")[1],
    group.equal = c(case$options$group_equal, "")[1], rotation = "none", se = "none"
  )
  stopifnot(lavInspect(fit, "converged"))
  test <- lavInspect(fit, "test")$standard
  data.frame(T = round(test$stat, 4), df = test$df)
}

answers <- cbind(case = names(cases), do.call(rbind, lapply(cases, minimum)))
write.csv(answers, "tests/stage_two/data/real_fits.csv", row.names = FALSE)
