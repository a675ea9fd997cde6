"""Where bytes arrive: UDP, serial ports and the broker."""
