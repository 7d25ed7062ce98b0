"""CSV and TUM tables, as people and their loggers save them."""
