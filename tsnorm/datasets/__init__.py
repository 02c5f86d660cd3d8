"""The published long-horizon benchmarks, and synthetic series."""

from tsnorm.datasets.benchmarks import BENCHMARKS, load_benchmark
from tsnorm.datasets.synthetic import make_fan_synthetic

__all__ = ["BENCHMARKS", "load_benchmark", "make_fan_synthetic"]
