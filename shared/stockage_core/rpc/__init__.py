"""The protocol between a depot, its bases and its operators."""

import os

# gRPC reads these as it loads. Its own log repeats our errors in C++ terms, and we never fork without exec.
os.environ.setdefault("GRPC_VERBOSITY", "NONE")
os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
