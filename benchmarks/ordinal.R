# Prints the seconds of lavaan's pairwise WLSMV with its fit measures. Arguments: data, model file.
suppressMessages(library(lavaan))
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1])
model <- paste(readLines(arguments[2], warn = FALSE), collapse = "\n")
work <- function(model) fitMeasures(cfa(model, data, ordered = TRUE, missing = "pairwise"))
invisible(work(paste("f =~", paste(names(data)[2:5], collapse = " + "))))  # loads code, untimed
cat(system.time(work(model))[["elapsed"]])
