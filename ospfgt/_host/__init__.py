"""Linux: raw and UDP sockets, netlink, default paths and the state store."""
