# Genetic drift in a Wright-Fisher population of N gene copies, from an allele frequency of p.
args <- as.numeric(commandArgs(trailingOnly = TRUE))
set.seed(args[1])
count <- args[2]
N <- args[3]
p <- args[4]
generations <- args[5]

frequency <- rep(p, count)
for (generation in seq_len(generations)) {
  frequency <- rbinom(count, N, frequency) / N
}
write.csv(data.frame(H = 2 * frequency * (1 - frequency)), row.names = FALSE)
