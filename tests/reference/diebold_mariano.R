# Writes diebold_mariano.csv: Rscript diebold_mariano.R
library(forecast)
options(warn = 2)  # on a negative variance, dm.test only warns and falls back to h = 1
t <- 1:60
a <- sin(t) + 0.8 * sin(t / 3)
b <- 0.9 * cos(t / 2) + 0.2 * sin(t^2)
cases <- expand.grid(horizon = c(1, 2, 3), kernel = c("acf", "bartlett"),
                     alternative = c("two.sided", "less", "greater"), stringsAsFactors = FALSE)
for (i in seq_len(nrow(cases))) {
  test <- dm.test(a, b, cases$alternative[i], h = cases$horizon[i], varestimator = cases$kernel[i])
  cases$statistic[i] <- test$statistic
  cases$pvalue[i] <- test$p.value
}
write.csv(cases, "diebold_mariano.csv", row.names = FALSE)
