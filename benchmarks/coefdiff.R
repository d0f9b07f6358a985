# A stand-in for R's knockoff package, which Debian does not have: the statistic that its
# knockoff.filter uses by default. See contenders.py for the rest of its recipe.
# Usage: Rscript coefdiff.R N, in a folder with the files columns and response. Each line of the
# standard input is a seed, and asks for one fit to those files.
n <- as.integer(commandArgs(trailingOnly = TRUE))
doubles <- function(path) readBin(path, "double", file.size(path) / 8)
requests <- file("stdin", "r")

while (length(seed <- readLines(requests, 1))) {
  set.seed(as.integer(seed))
  Z <- scale(matrix(doubles("columns"), n))
  y <- doubles("response")
  # The package has 500 penalties down to 1/2000 of the largest, which takes many times as long.
  penalties <- max(abs(crossprod(Z, y))) / n * 100^(-(0:99) / 99)
  fit <- glmnet::cv.glmnet(Z, y, lambda = penalties, standardize = FALSE)
  cat(as.numeric(coef(fit, s = "lambda.min"))[-1], "\n")
  flush(stdout())
}
