"""Code that the benchmarks share: runners, adapters for other optimizers, and reporting."""
