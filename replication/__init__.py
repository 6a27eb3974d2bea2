"""The papers' experiments. Run each as ``python -m replication.<name> --help``."""
