"""OPC UA: a server for any link, and a client for ours and other people's."""

import logging

# Whatever asyncua would print reaches a client as a status code, or the user as an exception.
if not logging.getLogger("asyncua").level:
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)
