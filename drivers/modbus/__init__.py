"""Modbus TCP and RTU: servers for any link, and clients for ours and other people's."""
