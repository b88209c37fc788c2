"""The parts of analysis/benchmark.py. Each part has a `report(bench)` that returns Markdown."""
