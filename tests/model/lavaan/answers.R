# Writes answers.json, with lavaan's parameter table and df for each model in models.json, and
# estimates.json, with its fit of each model in fits.json to panel.csv, which is generated here.
# Run `Rscript answers.R` in this folder. It needs the packages lavaan and jsonlite.
suppressMessages(library(lavaan))
library(jsonlite)

set.seed(1)
variables <- c(paste0("x", 1:9), "y", "z", "w")
data <- as.data.frame(matrix(rnorm(300 * 12), 300, dimnames = list(NULL, variables)) + rnorm(300))

run <- function(model, data, ...) {
  groups <- if (is.null(model$n_groups)) 1 else model$n_groups
  data$group <- rep_len(seq_len(groups), nrow(data))
  arguments <- list(
    model = model$syntax, data = data, group = if (groups > 1) "group",
    orthogonal = model$orthogonal, meanstructure = model$meanstructure,
    std.lv = isTRUE(model$std_lv), group.equal = model$group_equal,
    group.partial = model$group_partial, parameterization = model$parameterization, ...
  )
  arguments[model$defaults] <- TRUE
  arguments <- Filter(Negate(is.null), arguments)
  suppressWarnings(do.call(if (is.null(model$type)) "sem" else model$type, arguments))
}

answer <- function(model) {
  fit <- run(model, data, do.fit = FALSE)
  table <- parTable(fit)
  rows <- table[table$op %in% c("=~", "<~", "~", "~~", "~1"), ]
  rows <- rows[!(rows$op == "=~" & rows$lhs == rows$rhs), ] # lavaan's placeholder for `f =~ 0`

  # lavaan writes a tie as a constraint of its own making between two rows.
  ties <- table[table$op == "==" & table$user == 2, ]
  for (i in seq_len(nrow(ties))) {
    numbers <- rows$free[match(c(ties$lhs[i], ties$rhs[i]), rows$plabel)]
    rows$free[rows$free == numbers[2]] <- numbers[1]
  }
  # lavaan fixes the predictors' moments at the sample's, which is where ours are estimated.
  sampled <- rows$exo == 1 & rows$op %in% c("~~", "~1")
  rows$free[sampled] <- max(rows$free) + seq_len(sum(sampled))
  value <- ifelse(rows$free > 0, paste0("free", rows$free), as.character(rows$ustart))
  list(
    df = unbox(lav_partable_ndat(table) - lav_partable_npar(table) + sum(table$op == "==")),
    predictors = as.character(unique(unlist(lavNames(fit, "ov.x")))),
    rows = paste(rows$group, rows$lhs, rows$op, rows$rhs, value, sep = "|")
  )
}

store <- function(from, to, each) {
  answers <- lapply(fromJSON(from, simplifyDataFrame = FALSE), each)
  lines <- sprintf('  "%s": %s', names(answers), vapply(answers, toJSON, "", digits = 6))
  writeLines(c("{", paste(lines, collapse = ",\n"), "}"), to)
}
store("models.json", "answers.json", answer)

# Two stable traits, two states that carry over from wave to wave, and two predictors.
set.seed(2)
noise <- function(columns) matrix(rnorm(240 * columns), 240)
predictors <- noise(2) + 1
traits <- 0.5 * predictors %*% rbind(c(1, 0.5), c(0.6, 1)) + 0.8 * noise(2)
states <- noise(2)
panel <- data.frame(z = predictors[, 1], w = predictors[, 2])
for (wave in 1:4) {
  panel[paste0(c("x", "y"), wave)] <- traits + states + wave / 4
  states <- states %*% rbind(c(0.4, 0.2), c(0.1, 0.3)) + 0.8 * noise(2)
}
panel <- round(panel, 2)
write.csv(panel, "panel.csv", row.names = FALSE, quote = FALSE)

# Ordinal items of three categories
for (wave in 1:4) panel[[paste0("u", wave)]] <- ordered(findInterval(panel[[paste0("x", wave)]], c(0.705, 2.005)))

store("fits.json", "estimates.json", function(model) {
  if (grepl("f ~ u4", model$syntax)) panel$u4 <- as.numeric(panel$u4) - 1 # as a predictor
  fit <- run(model, panel)
  rows <- parTable(fit)
  keys <- paste(rows$group, rows$lhs, rows$op, rows$rhs, sep = "|")
  measures <- lapply(fitMeasures(fit, c("chisq", "df")), unbox)
  c(measures, list(estimates = lapply(setNames(rows$est, keys), unbox)))
})
cat("lavaan", as.character(packageVersion("lavaan")), "\n")
