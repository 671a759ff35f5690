"""Run many independent points, on local cores or a cluster, into a file that can resume."""
