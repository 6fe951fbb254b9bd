"""Prefect tasks, a folder a stage. A task loads, calls the mathematics and stores."""
