"""Korbicz, Fathi and Ramirez (1991): fault detection in dynamic systems by state estimation."""
