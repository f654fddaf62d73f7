"""Diagnosis by parity relations found from data (Yin, Yang and Karimi, 2012)."""

TYPES = {"parity": "hil.nodes.parity.node:ParityNode"}
