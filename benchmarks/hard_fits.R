# lavaan's fit to each case of a JSON file: its seconds, and the discrepancy and estimates if it converges.
suppressMessages({library(lavaan); library(jsonlite)})
files <- commandArgs(trailingOnly = TRUE)
answer <- function(case) {
  names <- unlist(case$names)
  sigma <- matrix(unlist(case$sigma), length(names), dimnames = list(names, names))
  arguments <- list(
    model = case$syntax, sample.cov = sigma, sample.nobs = case$n, std.lv = case$std_lv,
    sample.cov.rescale = FALSE, fixed.x = FALSE, se = "none", test = "none"
  )
  if (case$type == "growth") arguments$sample.mean <- setNames(unlist(case$mu), names)
  time <- system.time(
    fit <- tryCatch(suppressWarnings(do.call(case$type, arguments)), error = function(e) NULL),
    gcFirst = FALSE
  )
  found <- list(seconds = time[["user.self"]] + time[["sys.self"]])
  if (is.null(fit) || !lavInspect(fit, "converged")) return(found)
  estimates <- parTable(fit)[c("lhs", "op", "rhs", "est")]
  c(found, list(discrepancy = 2 * lavInspect(fit, "optim")$fx, estimates = estimates))
}
invisible(sem("f =~ x1 + x2 + x3", HolzingerSwineford1939))  # loads lavaan's code, untimed
write_json(lapply(read_json(files[1]), answer), files[2], digits = NA, auto_unbox = TRUE)
