"""Gain-scheduled Kalman filters (Manimozhi and Saravana Kumar, 2014)."""

TYPES = {
    "scheduled-bank": "hil.nodes.scheduling.nodes:ScheduledBankNode",
    "scheduled-filter": "hil.nodes.scheduling.nodes:ScheduledFilterNode",
}
