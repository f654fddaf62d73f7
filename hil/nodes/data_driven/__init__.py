"""Nodes that need no plant model, only healthy data."""

TYPES = {"data-driven": "hil.nodes.data_driven.detector:DataDrivenDetector"}
