"""The measurements that drivers/benchmark.py makes. Unlike other drivers, they look inside the package."""
