# Simulates regression_lives.csv, and writes R survival's answers for it.
# Run it in this folder: Rscript regression_answers.R
library(survival)

set.seed(5)
n <- 150
lives <- data.frame(load = round(runif(n, 10, 50), 1), supplier = sample(c("A", "B", "C"), n, TRUE),
                    count = sample(1:4, n, TRUE))
life <- rweibull(n, 1.7, exp(4 - 0.03 * lives$load + 0.4 * (lives$supplier == "B")))
limit <- runif(n, 5, 60)
lives$time <- ceiling(pmin(life, limit))  # whole numbers, so that many are tied
lives$status <- as.integer(life <= limit)
lives$entry <- floor(lives$time * runif(n) * (runif(n) < 0.5))
write.csv(lives, "regression_lives.csv", row.names = FALSE)

# A count is so many units. coxph's weights are not, under Efron's rule, so the rows are repeated.
repeated <- lives[rep(seq_len(n), lives$count), ]
cox <- function(formula, rows) coxph(formula, rows, control = coxph.control(eps = 1e-11))
aft <- function(dist, weight) {
  survreg(Surv(time, status) ~ load + supplier, cbind(lives, weight), weights = weight, dist = dist,
          control = survreg.control(maxiter = 200, rel.tolerance = 1e-13))
}
fits <- list(
  "cox plain" = cox(Surv(time, status) ~ load + supplier, lives),
  "cox count" = cox(Surv(time, status) ~ load + supplier, repeated),
  "cox entry" = cox(Surv(entry, time, status) ~ load + supplier, lives),
  "cox count entry" = cox(Surv(entry, time, status) ~ load + supplier, repeated),
  "weibull plain" = aft("weibull", 1), "weibull count" = aft("weibull", lives$count),
  "lognormal plain" = aft("lognormal", 1), "lognormal count" = aft("lognormal", lives$count)
)
answers <- do.call(rbind, lapply(names(fits), function(case) {
  fit <- fits[[case]]
  estimate <- c(coef(fit), if (!is.null(fit$scale)) c("Log(scale)" = log(fit$scale)))
  data.frame(case, term = names(estimate), estimate, se = sqrt(diag(vcov(fit))),
             log_likelihood = fit$loglik[2])
}))
write.csv(answers, "regression.csv", row.names = FALSE)
