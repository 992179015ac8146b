# Writes R survival's answers for lives.csv. Run it in this folder: Rscript answers.R
library(survival)

lives <- read.csv("lives.csv")
distributions <- c(weibull = "weibull", lognormal = "lognormal", loglogistic = "loglogistic",
                   exponential = "exponential", normal = "gaussian")
curves <- fits <- groups <- NULL

for (case in unique(lives$case)) {
  rows <- lives[lives$case == case, ]
  rows$failed <- !is.na(rows$end)

  for (name in names(distributions)) {
    fit <- survreg(Surv(start, end, type = "interval2") ~ 1, rows, weights = count,
                   dist = distributions[[name]],
                   control = survreg.control(maxiter = 500, rel.tolerance = 1e-13))
    b10 <- predict(fit, rows[1, ], type = "uquantile", p = 0.1, se.fit = TRUE)
    se <- c(sqrt(diag(vcov(fit))), 0)
    fits <- rbind(fits, data.frame(
      case, distribution = name, mu = coef(fit), sigma = fit$scale, log_likelihood = fit$loglik[1],
      mu_se = se[1], sigma_se = se[2] * fit$scale, b10 = b10$fit, b10_se = b10$se.fit))
  }
  if (case == "mixed") next

  for (ci in c("plain", "log", "log-log", "logit")) {
    fit <- survfit(Surv(start, failed) ~ 1, rows, weights = count, conf.type = ci, robust = FALSE)
    curves <- rbind(curves, with(fit, data.frame(
      case, ci, time, at_risk = n.risk, reliability = surv, se = surv * std.err, lower, upper,
      cumulative_hazard = cumhaz, cumulative_hazard_se = std.chaz))[fit$n.event > 0, ])
  }
  if (case == "fractional") next

  units <- rows[rep(seq_len(nrow(rows)), rows$count), ]
  test <- survdiff(Surv(start, failed) ~ group, units)
  for (i in seq_along(test$n)) {
    group <- sort(unique(units$group))[i]
    units$ours <- units$group == group
    cox <- summary(coxph(Surv(start, failed) ~ ours, units, eps = 1e-11))$conf.int
    groups <- rbind(groups, data.frame(
      case, group, chi_square = test$chisq, expected = test$exp[i],
      hazard_ratio = cox[1], lower = cox[3], upper = cox[4]))
  }
}

for (name in c("curves", "fits", "groups")) {
  write.csv(get(name), paste0(name, ".csv"), row.names = FALSE, quote = FALSE, na = "")
}
writeLines(c(R.version.string, paste("survival", packageVersion("survival"))), "version.txt")
