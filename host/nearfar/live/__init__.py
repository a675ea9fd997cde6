"""The daemon's work without its sockets, threads and clocks, and what others may see of it."""
