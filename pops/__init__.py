"""Pops: jumps in what plays that no key shows. They go sample, find, explain; `cures/` then mends them."""
