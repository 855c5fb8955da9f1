"""From the end of a sample to simulated paths and the law of coming returns."""
