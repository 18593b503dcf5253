# Time clmm on each response y* of a CSV, with regressors x* and an intercept for each unit.
# Prints the seconds, then each margin's slopes and standard deviation.
suppressMessages(library(ordinal))
data <- read.csv(commandArgs(trailingOnly = TRUE)[1])
y <- grep("^y", names(data), value = TRUE)
x <- grep("^x", names(data), value = TRUE)
data[y] <- lapply(data[y], ordered)
data$unit <- factor(data$unit)
margin <- function(name) {
  clmm(reformulate(c(x, "(1 | unit)"), name), data = data)
}
seconds <- system.time(fits <- lapply(y, margin))[["elapsed"]]
cat("\n", seconds, sapply(fits, function(fit) c(-fit$beta, fit$ST$unit)), "\n")
