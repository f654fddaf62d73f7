"""Manimozhi and Saravana Kumar (2014), Sensor and actuator fault detection and isolation in
nonlinear system using multi model adaptive linear Kalman filter.
"""
