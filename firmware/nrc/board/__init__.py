"""All that touches hardware: the clock, the radio, flash and the serial line. Start at `loop`."""
