# Time one job of an installed R package. Usage: Rscript peers.R JOB. The last line printed is its CPU seconds.
job <- commandArgs(trailingOnly = TRUE)[1]
package <- c(etas_italy = "ETAS", etas_iran = "ETAS", etas_vancouver = "ETAS",
             flp_italy = "etasFLP", gibbs_italy = "bayesianETAS")[[job]]
if (!requireNamespace(package, quietly = TRUE)) quit(status = 3)
suppressMessages(library(package, character.only = TRUE))
pdf(NULL)
set.seed(1)
catalog_file <- function(name) get(load(file.path(Sys.getenv("BAYES_ETAS_DATA"), name)))

run <- switch(job,
  etas_italy = function() {
    start <- c(1, pi * 0.005 / (0.01 * 0.005^0.01 * 0.52 * 1.1^0.52), 0.005, 1.05, 1.01, 1.1, 1.52, 0.6)
    etas(catalog(italy.quakes, dist.unit = "km", roundoff = FALSE), start, verbose = FALSE)
  },
  etas_iran = function() {
    region <- list(lat = c(26, 25, 29, 38, 35), long = c(52, 59, 58, 45, 43))
    etas(catalog(iran.quakes, study.start = "1991/01/01", study.end = "2011/01/01",
                 region.poly = region, mag.threshold = 4.5, roundoff = FALSE), verbose = FALSE)
  },
  etas_vancouver = function() {
    events <- setNames(catalog_file("VCI_earthquakes.rda"), c("date", "time", "long", "lat", "mag"))
    study <- catalog(events, time.begin = "2000/01/01", study.start = "2008/04/27", study.end = "2018/04/27",
                     long.range = c(-130.5, -126.75), lat.range = c(48.25, 49.75),
                     mag.threshold = 3.5, roundoff = FALSE)
    etas(study, c(0.65, 0.24, 0.0068, 0.97, 1.22, 0.0033, 2.48, 0.17), verbose = FALSE)
  },
  flp_italy = function() {
    etasclass(catalog_file("italycatalog.rda"), magn.threshold = 3, magn.threshold.back = 3.5,
              k0 = 0.005, c = 0.005, p = 1.01, a = 1.05, gamma = 0.6, q = 1.52, d = 1.1,
              ndeclust = 15, epsmax = 0.001)
  },
  gibbs_italy = function() {
    events <- catalog_file("italycatalog.rda")
    events <- events[order(events$time), ]
    days <- (events$time - events$time[1]) / 86400
    # It rejects initval= from R 4.2 on, so the time includes its own search for a start.
    sampleETASposterior(days, events$magn1, 3, max(days), sims = 3000, burnin = 500)
  }
)
seconds <- system.time(run())
cat("\n", seconds[["user.self"]] + seconds[["sys.self"]], "\n")
