# Usage: Rscript peers.R TASK REPEATS, in a folder with input0, input1, ... (see harness.in_r).
arguments <- commandArgs(trailingOnly = TRUE)

read_matrix <- function(path) {
  values <- readBin(path, "double", file.size(path) / 8)
  matrix(values[-(1:2)], values[1], values[2])
}

tasks <- list(
  nodewise = function(Z, penalty) {
    sapply(seq_len(ncol(Z)), function(j) {
      fit <- glmnet::glmnet(Z, Z[, j], exclude = j, lambda = c(penalty),
                            standardize = FALSE, intercept = FALSE)
      as.numeric(fit$beta)
    })
  },
  dc = function(X, y) {
    response <- energy::U_center(as.matrix(dist(y)))
    spread <- energy::U_product(response, response)
    apply(X, 2, function(x) {
      column <- energy::U_center(as.matrix(dist(x)))
      energy::U_product(column, response) / sqrt(energy::U_product(column, column) * spread)
    })
  },
  cv_lasso = function(Z, y, folds, penalties) {
    fit <- glmnet::cv.glmnet(Z, c(y), foldid = c(folds) + 1, lambda = c(penalties),
                             standardize = FALSE)
    as.numeric(coef(fit, s = "lambda.min"))[-1]
  }
)

invisible(loadNamespace(if (arguments[1] == "dc") "energy" else "glmnet"))
inputs <- lapply(sort(list.files(pattern = "^input")), read_matrix)
seconds <- numeric(as.integer(arguments[2]))
for (run in seq_along(seconds)) {
  seconds[run] <- system.time(answer <- do.call(tasks[[arguments[1]]], inputs))[["elapsed"]]
}
status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status") else "VmHWM:"
peak_kb <- as.numeric(gsub("\\D", "", grep("^VmHWM", status, value = TRUE)))
writeBin(c(median(seconds), peak_kb * 1024 / 1e6, as.numeric(answer)), "output")
