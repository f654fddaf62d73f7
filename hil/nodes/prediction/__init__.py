"""Nodes that run the plant's model ahead of its readings."""

TYPES = {
    "model": "hil.nodes.prediction.free_run:FreeRunningModel",
    "prognosis": "hil.nodes.prediction.prognosis:PrognosisNode",
}
