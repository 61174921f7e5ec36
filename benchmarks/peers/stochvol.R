# The R side of with_stochvol.py. It prints its version, and then answers each line of numbers
# (a seed, two priors' spreads and the returns) with a line of draws for each chain and parameter.

library(stochvol)

say <- function(words) {
  writeLines(paste(words, collapse = " "))
  flush(stdout())
}

say(as.character(packageVersion("stochvol")))
input <- file("stdin", "r")
while (length(line <- readLines(input, 1))) {
  given <- scan(text = line, quiet = TRUE)
  set.seed(given[1])
  # Its beta is of (phi + 1) / 2, so this is uniform. This gamma makes sigma half-Normal.
  priors <- specify_priors(
    mu = sv_normal(0, given[2]),
    phi = sv_beta(1, 1),
    sigma2 = sv_gamma(0.5, 0.5 / given[3]^2)
  )
  # It takes the log of a squared Normal for a mixture of ten Normals. The optional correction for
  # that shuffles the draws, which would hide their autocorrelation, so it stays off.
  fit <- svsample(given[-(1:3)], priorspec = priors, n_chains = 4, keeptime = "last", quiet = TRUE)
  for (name in c("mu", "phi", "sigma")) {
    for (chain in fit$para) say(sprintf("%.17g", chain[, name]))
  }
}
