"""Virtual boards: real MicroPython processes that the host cannot tell from ESP32 boards."""
