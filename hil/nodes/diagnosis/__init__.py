"""Diagnosis from the plant's model."""

TYPES = {"diagnoser": "hil.nodes.diagnosis.diagnoser:DiagnoserNode"}
