"""Modbus TCP and RTU: servers for any link, and clients for ours and other people's."""

import logging

# Whatever pymodbus would print reaches the user as an exception of ours.
if not logging.getLogger("pymodbus").level:
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
