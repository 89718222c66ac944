from cusumd._network_file import read_network

__all__ = ["read_network"]
