# Usage: Rscript outcome_peers.R, in a folder of numbered jobs (see outcome_peers.py).
suppressMessages(library(glmnet))

read_job <- function(folder) {
  paths <- list.files(folder, full.names = TRUE)
  job <- lapply(paths, function(path) {
    values <- readBin(path, "double", file.size(path) / 8)
    matrix(values[-(1:2)], values[1], values[2])
  })
  names(job) <- basename(paths)
  job$family <- c("gaussian", "binomial", "multinomial", "cox")[job$family]
  job$y <- if (job$family == "cox") survival::Surv(job$y[, 1], job$y[, 2]) else c(job$y)
  job
}

sizes <- function(beta) {
  if (is.list(beta)) Reduce(`+`, lapply(beta, sizes)) else abs(beta[, ncol(beta)])
}

cpu_seconds <- function() sum(proc.time()[1:2])

# The least time that glmnet needs for one penalty, straight or along a path, and its answer.
timed <- function(job) {
  best <- Inf
  for (steps in c(1, 5, 20)) {
    path <- rev(c(job$penalty) * (c(job$largest / job$penalty))^((seq_len(steps) - 1) / steps))
    fit <- function() glmnet(job$Z, job$y, job$family, lambda = path, standardize = FALSE)
    start <- cpu_seconds()
    runs <- 0
    while (cpu_seconds() - start < c(job$least_seconds)) {
      answer <- fit()
      runs <- runs + 1
    }
    seconds <- (cpu_seconds() - start) / runs
    if (length(answer$lambda) < steps || answer$jerr != 0) next
    if (seconds < best) {
      best <- seconds
      found <- sizes(answer$beta)
    }
  }
  c(best, found)
}

cross_validated <- function(job) {
  fit <- cv.glmnet(job$Z, job$y, family = job$family, foldid = c(job$folds) + 1, nlambda = 25,
                   lambda.min.ratio = 0.04, penalty.factor = c(job$penalised))
  beta <- coef(fit, s = "lambda.min")
  tail(sizes(beta), ncol(job$Z))
}

# The first fit loads code, which is not to be timed.
invisible(glmnet(diag(3), 1:3))
for (folder in list.dirs(recursive = FALSE)) {
  job <- read_job(folder)
  answer <- if (is.null(job$folds)) timed(job) else cross_validated(job)
  writeBin(as.numeric(answer), paste0(folder, ".out"))
}
