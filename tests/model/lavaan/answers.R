# Writes answers.json: lavaan's parameter table and df for each model in models.json.
# Run `Rscript answers.R` in this folder. It needs the packages lavaan and jsonlite.
suppressMessages(library(lavaan))
library(jsonlite)

set.seed(1)
variables <- c(paste0("x", 1:9), "y", "z", "w")
data <- as.data.frame(matrix(rnorm(300 * 12), 300, dimnames = list(NULL, variables)) + rnorm(300))

answer <- function(model) {
  groups <- if (is.null(model$n_groups)) 1 else model$n_groups
  data$group <- rep_len(seq_len(groups), nrow(data))
  arguments <- list(
    model = model$syntax, data = data, group = if (groups > 1) "group",
    orthogonal = model$orthogonal, meanstructure = model$meanstructure,
    std.lv = isTRUE(model$std_lv), group.equal = model$group_equal,
    group.partial = model$group_partial, do.fit = FALSE
  )
  arguments[model$defaults] <- TRUE
  arguments <- Filter(Negate(is.null), arguments)
  fit <- suppressWarnings(do.call(if (is.null(model$type)) "sem" else model$type, arguments))
  table <- parTable(fit)
  rows <- table[table$op %in% c("=~", "~", "~~", "~1"), ]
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

answers <- lapply(fromJSON("models.json", simplifyDataFrame = FALSE), answer)
lines <- sprintf('  "%s": %s', names(answers), vapply(answers, toJSON, ""))
writeLines(c("{", paste(lines, collapse = ",\n"), "}"), "answers.json")
cat("lavaan", as.character(packageVersion("lavaan")), "\n")
