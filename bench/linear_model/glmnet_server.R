# See external.py for the protocol.
suppressMessages(library(glmnet))
glmnet.control(fdev = 0, devmax = 1)  # no early end to a path
place <- function(key) file.path(folder, key)
load_doubles <- function(key) readBin(place(key), "double", file.size(place(key)) / 8)

# Returns the fit as a function of the tolerance.
load_problem <- function() {
  settings <- load_doubles("settings")
  A <- if (file.exists(place("indptr"))) {
    Matrix::sparseMatrix(i = load_doubles("indices"), p = load_doubles("indptr"),
                         x = load_doubles("values"), dims = settings[1:2], index1 = FALSE)
  } else {
    matrix(load_doubles("values"), settings[1], settings[2])
  }
  y <- load_doubles("y")
  lambda <- load_doubles("alphas") * (1 + settings[5])
  family <- c("gaussian", "binomial", "poisson", "multinomial", "cox", "mgaussian")[settings[3] + 1]
  if (length(y) > nrow(A)) y <- matrix(y, nrow(A), byrow = TRUE)
  if (family == "cox") y <- survival::Surv(y[, 1], y[, 2])
  folds <- settings[7]
  fit_with <- function(fitter, ...) {
    fitter(A, y, family = family, lambda = lambda, alpha = 1 / (1 + settings[5]), maxit = 1e8,
           lower.limits = if (settings[6] == 1) 0 else -Inf, standardize = FALSE,
           intercept = settings[4] == 1, ...)
  }
  function(tol) {
    if (folds == 0) return(fit_with(glmnet, thresh = tol))
    fit_with(cv.glmnet, thresh = tol, foldid = ceiling(seq_along(y) * folds / length(y)))$glmnet.fit
  }
}

answer <- function(tol) {
  start <- Sys.time()
  fit <- fit_at(tol)
  seconds <- as.numeric(Sys.time() - start, units = "secs")
  beta <- if (is.list(fit$beta)) do.call(rbind, fit$beta) else fit$beta
  found <- list(x = beta@x, columns = beta@i, starts = beta@p, intercepts = if (is.null(fit$a0)) 0 * fit$lambda else fit$a0)
  for (key in names(found)) writeBin(as.double(found[[key]]), place(key))
  seconds
}

input <- file("stdin", "r")
while (length(line <- readLines(input, 1)) > 0) {
  argument <- sub("^[a-z]+ ", "", line)
  if (startsWith(line, "load")) {
    folder <- argument
    fit_at <- load_problem()
  }
  cat(if (startsWith(line, "fit")) answer(as.numeric(argument)) else line, "\n")
  flush(stdout())
}
