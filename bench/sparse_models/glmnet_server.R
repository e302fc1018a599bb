# See external.py for the protocol.
suppressMessages(library(glmnet))
glmnet.control(fdev = 0, devmax = 1)  # no early end to a path
arguments <- commandArgs(trailingOnly = TRUE)
place <- function(key) file.path(arguments[1], key)
load_doubles <- function(key) readBin(place(key), "double", file.size(place(key)) / 8)

shape <- load_doubles("shape")
A <- if (file.exists(place("indptr"))) {
  Matrix::sparseMatrix(i = load_doubles("indices"), p = load_doubles("indptr"),
                       x = load_doubles("values"), dims = shape, index1 = FALSE)
} else {
  matrix(load_doubles("values"), shape[1], shape[2])
}
y <- load_doubles("y")
alphas <- load_doubles("alphas")
family <- c(lasso = "gaussian", logistic = "binomial", poisson = "poisson")[[arguments[2]]]
folds <- as.integer(arguments[3])

fit_at <- function(tol) {
  settings <- list(A, y, family = family, lambda = alphas, thresh = tol, maxit = 1e8,
                   standardize = FALSE, intercept = family == "poisson")
  if (folds == 0) return(do.call(function(...) glmnet(...), settings))
  settings$foldid <- ceiling(seq_along(y) * folds / length(y))
  do.call(function(...) cv.glmnet(...), settings)$glmnet.fit
}

input <- file("stdin", "r")
cat("ready\n")
while (length(line <- readLines(input, 1)) > 0) {
  start <- Sys.time()
  fit <- fit_at(as.numeric(line))
  seconds <- as.numeric(Sys.time() - start, units = "secs")
  found <- list(x = fit$beta@x, columns = fit$beta@i, starts = fit$beta@p, intercepts = fit$a0)
  for (key in names(found)) writeBin(as.double(found[[key]]), place(key))
  cat(seconds, "\n")
  flush(stdout())
}
