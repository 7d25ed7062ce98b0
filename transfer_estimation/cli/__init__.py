"""The ``transfer-estimation`` command."""
