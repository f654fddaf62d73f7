"""Yin, Yang and Karimi (2012), Data-driven adaptive observer for fault diagnosis."""
