"""Benchmarks of ospfgt beside FRR, BIRD and Serf. docs/performance.md has the method."""
