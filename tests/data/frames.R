# Writes the R files beside it: Rscript frames.R
d <- data.frame(
  x = c(1.5, 2, NA, 4, 9, 3), y = c(3L, NA, 1L, 8L, 2L, 5L),
  school = factor(c("Zürich", "Bern", NA, "Bern", "Bern", "Zürich")),
  level = factor(c(30, 10, 20, 10, 50, 40)), day = as.Date("2024-03-15") + 0:5,
  note = c("a", NA, "c", "d", "e", "f")
)
d$scaled <- scale(c(1, 2, 4, 3, 0, 8), center = FALSE, scale = 2)
d$spss <- structure(c(1, -9, 3, 98, 2, 7), na_values = -9, na_range = c(90, 99),
  class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double"))
d$nested <- as.list(1:6)
class(d) <- c("tbl_df", "tbl", "data.frame")
saveRDS(d, "tibble.rds")
twice <- data.frame(x = 1:4, x = 4:1, y = c(2, 7, 1, 8), check.names = FALSE)
number <- 3
save(number, d, twice, file = "frames.rda")

words <- c("never", "rarely", "often", "always")
answers <- data.frame(ordered = factor(rep(c(words, "refused", NA), 5), c(words, "refused"), ordered = TRUE))
answers$unordered <- factor(answers$ordered, ordered = FALSE)
answers$labelled <- structure(rep(c(4, 4, 1, 2, 3), 6), labels = setNames(c(1, 2, 3, 4), words),
                              class = c("haven_labelled", "vctrs_vctr", "double"))
saveRDS(answers, "answers.rds")
