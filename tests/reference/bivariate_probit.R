# Writes bivariate_probit.csv: Rscript bivariate_probit.R
# The data is a fixed function of the row number, which tests/probit/test_fit.py repeats.
library(VGAM)
library(mvtnorm)
t <- 1:400
x <- sin(t^2)
u <- qnorm((t * sqrt(2)) %% 1)
v <- qnorm((t * sqrt(3)) %% 1)
a <- as.numeric(0.2 + 0.7 * x + u > 0)
b <- as.numeric(-0.4 - 0.5 * x + 0.6 * u + 0.8 * v > 0)
fit <- vglm(cbind(a, b) ~ x, binom2.rho, epsilon = 1e-12)
table <- coef(fit, matrix = TRUE)
rho <- tanh(table[1, 3] / 2)
# VGAM's own log-likelihood is 2e-5 off, from its bivariate cdf, so mvtnorm evaluates it.
signs <- 2 * cbind(a, b) - 1
limits <- signs * (cbind(1, x) %*% table[, 1:2])
probability <- function(i) {
  r <- rho * prod(signs[i, ])
  pmvnorm(upper = limits[i, ], corr = matrix(c(1, r, r, 1), 2), algorithm = TVPACK(1e-14))
}
values <- c(table[, 1], table[, 2], rho, sum(log(sapply(t, probability))))
names <- c("a:Intercept", "a:x", "b:Intercept", "b:x", "rho(a, b)", "llf")
write.csv(data.frame(name = names, value = unname(values)), "bivariate_probit.csv", row.names = FALSE)
