"""The depot: its store, its operations, and the gRPC service over them."""
