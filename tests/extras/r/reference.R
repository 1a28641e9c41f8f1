# Writes reference.json, which test_against_r.py reads: Rscript reference.R, in this folder.
suppressMessages({library(glmnet); library(survival); library(jsonlite)})
set.seed(1)

# Rows are sorted by site, and the folds are unequal.
n <- 160
site <- rep(1:4, c(70, 50, 30, 10))
X <- round(cbind(rnorm(n, 50, 12), rlnorm(n, 9), rnorm(n) + site / 2, site == 2, runif(n) < 0.2,
                 matrix(rnorm(3 * n), n)), 2)
eta <- drop(scale(X) %*% c(0.7, 0.3, -0.5, 0.4, 0.5, 0, 0, 0))
start <- rpois(n, 1)
data <- list(
  X = X, site = site, weights = round(runif(n, 0.2, 3), 1), whole = sample(1:4, n, TRUE),
  offset = round(rnorm(n, 0, 0.3), 2), fold = sample(rep(1:5, c(70, 45, 25, 14, 6))),
  factor = c(1, 2, 0.5, 0, 1, 1, 3, 1), start = start,
  time = start + ceiling(6 * rexp(n, exp(eta))), event = rbinom(n, 1, 0.75),
  gaussian = round(3 * eta + rnorm(n, 10, 3), 2), binomial = rbinom(n, 1, plogis(2 * eta)),
  poisson = rpois(n, exp(eta / 2)), multinomial = findInterval(eta + rlogis(n) / 2, c(-0.5, 0.5))
)

exact <- list(thresh = 1e-20, maxit = 1e7, fdev = 0, epsnr = 1e-14, mxitnr = 500)
search <- function(family, y, ...) {
  first <- glmnet(X, y, family, weights = data$weights, ...)$lambda[1]
  lambda <- first * 0.7^(0:14)
  fit <- cv.glmnet(X, y, family = family, weights = data$weights, foldid = data$fold,
                   lambda = lambda, control = exact, ...)
  flat <- function(path) t(as.matrix(path))
  path <- fit$glmnet.fit$beta
  list(lambda = lambda, mean = fit$cvm, error = fit$cvsd, min = fit$lambda.min,
       `1se` = fit$lambda.1se, coef = if (is.list(path)) unname(lapply(path, flat)) else flat(path))
}
late <- Surv(data$start, data$time, data$event)
searches <- with(data, list(
  gaussian = search("gaussian", gaussian, offset = offset),
  binomial = search("binomial", binomial, offset = offset),
  poisson = search("poisson", poisson, offset = offset),
  multinomial = search("multinomial", multinomial),
  net = search("binomial", binomial, alpha = 0.5, penalty.factor = factor),
  limits = search("gaussian", gaussian, lower.limits = -0.5, upper.limits = 1),
  breslow = search("cox", stratifySurv(late, site), cox.ties = "breslow"),
  efron = search("cox", stratifySurv(late, site), cox.ties = "efron")
))
gaussian_net <- coef(glmnet(X, data$gaussian, weights = data$weights, alpha = 0.5, lambda = 0.4,
                            penalty.factor = data$factor, control = exact))[-1]

times <- c(2, 5, 12)
cox <- function(ties, w) {
  fit <- coxph(late ~ X[, -4] + strata(site) + offset(data$offset), weights = w, ties = ties,
               control = coxph.control(eps = 1e-12, toler.chol = 1e-13))
  list(coef = unname(coef(fit)), loglik = fit$loglik[2])
}
fits <- list()
for (ties in c("efron", "breslow"))
  for (w in c("weights", "whole")) fits[[paste(ties, w)]] <- cox(ties, data[[w]])
frame <- data.frame(X, site)
fit <- coxph(late ~ X1 + X2 + X3 + X5 + strata(site), frame, weights = data$weights)
curves <- t(sapply(c(1, 80, 130), function(row)
  summary(survfit(fit, frame[row, ], ctype = 1, stype = 2), times = times, extend = TRUE)$surv))

versions <- sapply(c("glmnet", "survival"), function(name) format(packageVersion(name)))
write_json(list(versions = as.list(versions), data = data, searches = searches,
                gaussian_net = gaussian_net, cox = fits, times = times, curves = curves),
           "reference.json", digits = I(10), auto_unbox = TRUE)
