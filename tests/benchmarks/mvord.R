# Time mvord on a CSV of responses y* and regressors x*, and print its slopes and correlations.
suppressMessages(library(mvord))
data <- read.csv(commandArgs(trailingOnly = TRUE)[1])
y <- grep("^y", names(data), value = TRUE)
x <- grep("^x", names(data), value = TRUE)
data[y] <- lapply(data[y], ordered)
formula <- as.formula(
  sprintf("MMO2(%s) ~ 0 + %s", paste(y, collapse = ", "), paste(x, collapse = " + "))
)
seconds <- system.time(fit <- mvord(formula, data = data, link = mvprobit()))[["elapsed"]]
correlation <- error_structure(fit)[[1]]
cat("\n", seconds, coef(fit), correlation[lower.tri(correlation)], "\n")
