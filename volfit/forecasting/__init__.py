"""From the end of a sample to simulated paths and the distribution of coming returns."""
