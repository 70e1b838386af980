"""The Unix-socket protocol, its server and its clients. docs/socket.md specifies it."""
